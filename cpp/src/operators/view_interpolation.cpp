#include <algorithm>

#include "clce/interpolation.hpp"
#include "numerics/spline.hpp"
#include "support/buffer.hpp"
#include "support/checks.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

void blend_linearly(Input views, Index before, float fraction, float* out) {
  const float* a = views.row(before);
  const float* b = views.row((before + 1) % views.rows);
  for (Index n = 0; n < views.cols; ++n) out[n] = (1 - fraction) * a[n] + fraction * b[n];
}

}  // namespace

void interpolate_views(Input sinogram, const FanBeam& geometry, Output dense,
                       ViewInterpolation method, const Execution& execution) {
  const Index views = require_even_turn(geometry, "view interpolation").views;
  require_sinogram(sinogram, geometry, execution);
  require_output(dense, sinogram, geometry.with_views(dense.rows).views(), geometry.channels());

  const bool spline = method == ViewInterpolation::spline;
  const Plane coefficients(spline ? views : 0, sinogram.cols);
  constexpr Index rows_per_task = 32;
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    const Input measured(sinogram.slice(slice).data, views, sinogram.cols);
    if (spline) fit_periodic_spline(measured, coefficients, execution);
    parallel_for(execution, ceil_div(dense.rows, rows_per_task), [&](Index task, int) {
      const Index end = std::min((task + 1) * rows_per_task, dense.rows);
      for (Index row = task * rows_per_task; row < end; ++row) {
        const Index before = row * views / dense.rows;
        const float fraction = static_cast<float>(row * views % dense.rows) / dense.rows;
        float* out = dense.slice(slice).row(row);
        if (fraction == 0) {
          std::copy_n(measured.row(before), measured.cols, out);
        } else if (spline) {
          read_periodic_spline(coefficients, before, fraction, out);
        } else {
          blend_linearly(measured, before, fraction, out);
        }
      }
    });
    report(execution, slice + 1, sinogram.slices);
  }
}

}  // namespace clce
