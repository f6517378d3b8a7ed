#pragma once

#include "clce/execution.hpp"
#include "kernels/variation.hpp"

namespace clce {

/// The penalty of kernels/variation.hpp, for an image with zeros all round it. Overwrites
/// `gradient`.
double variation_penalty(const VariationShape& shape, Input image, Output gradient,
                         const Execution& execution);

}  // namespace clce
