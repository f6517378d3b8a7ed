// The preconditioner's design: what the objective's curvature is like.
#pragma once

#include <memory>

#include "iterative/preconditioner.hpp"
#include "iterative/regularisation.hpp"

namespace clce {

/// From the backprojection of the rays' weights, and the first images.
std::unique_ptr<Preconditioner> design_preconditioner(const Problem& problem, Volume weight_sums,
                                                      Input start,
                                                      const RegularisationWeights& regularisation,
                                                      const Tuning& tuning,
                                                      const Execution& execution);

}  // namespace clce
