// The most probable values of rays that were left out, given all the others.
#pragma once

#include <functional>

#include "clce/stack.hpp"

namespace clce {

/// Writes what is left of a sinogram after its estimate under a prior is taken away. It is linear
/// and nearly symmetric, with eigenvalues between 0 and 1.
using MisfitOperator = std::function<void(Input sinogram, Output misfit)>;

/// Minimises y . misfit(y) over the rays of low weight, by conjugate gradients from their present
/// values. A ray of weight w is held to its value as if its noise had 1 / w times the variance.
void inpaint(const MisfitOperator& misfit, Input weights, Output sinogram);

}  // namespace clce
