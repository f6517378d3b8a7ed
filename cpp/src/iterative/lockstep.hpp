#pragma once

#include <span>

#include "iterative/slab_fit.hpp"

namespace clce {

/// Takes fits on one grid to their ends, and projects for all of them at once. Reports their steps
/// as progress out of `most_steps` each.
void fit_in_lockstep(std::span<SlabFit* const> fits, int most_steps, const Execution& execution);

}  // namespace clce
