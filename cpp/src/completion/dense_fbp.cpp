#include "completion/dense_fbp.hpp"

#include <algorithm>
#include <cmath>

#include "completion/wiener.hpp"
#include "numerics/fft.hpp"
#include "operators/fourier_fbp.hpp"
#include "operators/ramp.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Enough views in half a turn that the sum over them is exact out to the edge of the field or of
// the grid.
Index parallel_view_count(const Sampling& sampling, const Grid& grid) {
  const FanBeam& geometry = sampling.geometry;
  const double reach = std::min(geometry.field_radius(), grid.corner_radius());
  double wanted = 0.54 * pi * (geometry.field_radius() + reach) / geometry.ray_spacing();
  // The highest harmonics are too weak to matter once the scan is so dense that completion adds
  // little. On 900 views of 1024 channels this costs under 0.1 dB without noise, and none with it.
  const double measured = pi / sampling.order.step();
  constexpr double many_views = 500;
  if (measured > many_views && 2 * measured > wanted)
    wanted = std::clamp(measured, 0.7 * wanted, wanted);
  const Index most = std::min(max_views, max_slice_samples / geometry.channels()) / 4;
  return 4 * fast_length(static_cast<Index>(std::clamp<double>(wanted, 8, most) / 4));
}

bool has_little_jitter(const std::optional<TurnFit>& fit, const FanBeam& geometry) {
  return fit && fit->jitter() <= 0.55 * fit->tolerance(geometry);
}

}  // namespace

bool completion_serves(const Sampling& sampling, Input weights) {
  const FanBeam& geometry = sampling.geometry;
  if (!has_little_jitter(sampling.turn, geometry)) return false;
  if (weights.size() == 0) return true;
  std::vector<double> angles;
  Index left_out = 0;
  for (Index view = 0; view < geometry.views(); ++view) {
    const float* row = weights.row(std::min(view, weights.rows - 1));
    const Index zeros = std::count(row, row + weights.cols, 0.0F);
    if (zeros < weights.cols) angles.push_back(geometry.angles()[view]);
    left_out += zeros;
  }
  if (4 * left_out > geometry.views() * weights.cols) return false;
  return std::ssize(angles) == geometry.views() ||
         has_little_jitter(fit_turn(geometry.with_angles(std::move(angles))), geometry);
}

void complete_and_fbp(const PreparedSlice& slice, Truncation truncation, const Grid& grid,
                      Output image, const FbpOptions& options, const Execution& execution) {
  require_cutoff(options.cutoff);
  Wiener::ParallelViews views{slice.geometry(), Plane(0, 0)};
  double cutoff = options.cutoff;
  {
    Wiener wiener(slice, execution, true);
    views = wiener.parallel_views(parallel_view_count(*slice.sampling, grid));
    // A window ends at the detector's Nyquist frequency. The plain ramp takes what lies beyond that
    // too, over the last tenth of its cutoff.
    const double beyond = options.filter == Filter::ram_lak ? std::max(10 * cutoff - 9, 0.0) : 0;
    cutoff *= std::lerp(1 / wiener.oversampling(), 1.0, beyond);
  }
  // Completion has given an offset detector the lines of its other side.
  truncation.both_sides = true;
  if (auto wide = extend_truncated(views.sinogram, views.rays, truncation)) {
    views = {std::move(wide->geometry), std::move(wide->sinogram)};
  }
  fourier_fbp(views.sinogram, views.rays, grid, image, options.filter, cutoff, execution);
}

}  // namespace clce
