// Periodic cubic splines down the columns of one slice. The inner loops run along its rows.
#pragma once

#include <array>

#include "clce/execution.hpp"
#include "clce/stack.hpp"

namespace clce {

/// The weights of the four B-splines that are not zero at `fraction` past the second one's peak.
inline std::array<float, 4> spline_weights(float fraction) {
  const float t = fraction;
  const float s = 1 - t;
  return {s * s * s / 6, 2.0F / 3 - t * t * (1 + s) / 2, 2.0F / 3 - s * s * (1 + t) / 2,
          t * t * t / 6};
}

/// The B-spline coefficients that pass through `samples`. Both may be the same memory.
void fit_periodic_spline(Input samples, Output coefficients, const Execution& execution);

/// The spline's row at `before + fraction`.
void read_periodic_spline(Input coefficients, Index before, float fraction, float* out);

}  // namespace clce
