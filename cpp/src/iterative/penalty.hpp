#pragma once

#include "clce/execution.hpp"
#include "kernels/penalty.hpp"

namespace clce {

/// The penalty of one image, with zeros all round it. Overwrites `gradient`.
double evaluate_penalty(const PenaltyShape& shape, Input image, Output gradient,
                        const Execution& execution);

}  // namespace clce
