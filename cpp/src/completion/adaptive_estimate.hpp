#pragma once

#include <functional>

#include "clce/execution.hpp"
#include "completion/layout.hpp"
#include "diagnosis/noise.hpp"

namespace clce {

/// The samples have unit rms, and float32 transforms leave about this variance in each bin.
inline constexpr double rounding_noise = 1e-13;

/// Writes the estimate for a noise that adds the given variance to each bin.
using Estimator = std::function<void(double variance, Output samples)>;

/// An estimate with a strength of denoising that follows each ray's noise and surroundings.
/// `noise` describes the solver's samples, and adds `variance` to each bin.
void adaptive_estimate(const Layout& layout, const Estimator& estimate, const NoiseModel& noise,
                       double variance, Output samples, const Execution& execution);

}  // namespace clce
