#pragma once

#include "iterative/objective.hpp"

namespace clce {

/// Preconditioned L-BFGS from `image`, in place. Reports each step as progress out of `most_steps`.
void minimise(Objective& objective, Output image, int most_steps, const Execution& execution);

}  // namespace clce
