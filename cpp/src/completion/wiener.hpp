#pragma once

#include "completion/solver.hpp"
#include "diagnosis/noise.hpp"

namespace clce {

/// Fits the spectrum, and writes the estimate at the dense views. `noise` describes the samples
/// that the solver was given.
void wiener_estimate(const Layout& layout, const Solver& solver, const NoiseModel& noise,
                     Output samples, const Execution& execution);

}  // namespace clce
