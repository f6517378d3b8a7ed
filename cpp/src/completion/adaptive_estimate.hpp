#pragma once

#include "completion/solver.hpp"
#include "diagnosis/noise.hpp"

namespace clce {

/// The samples have unit rms, and float32 transforms leave about this variance in each bin.
inline constexpr double rounding_noise = 1e-13;

/// Solver::estimate(), with a strength of denoising that follows each ray's noise and surroundings.
/// `noise` describes the solver's samples, and adds `variance` to each bin.
void adaptive_estimate(const Layout& layout, const Solver& solver, const Prior& prior,
                       const NoiseModel& noise, double variance, double rotation, Output samples,
                       const Execution& execution);

}  // namespace clce
