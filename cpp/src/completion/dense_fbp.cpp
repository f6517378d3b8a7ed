#include "completion/dense_fbp.hpp"

#include <algorithm>
#include <cmath>

#include "completion/truncation.hpp"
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
Index parallel_view_count(const FanBeam& geometry, const Grid& grid) {
  const double reach = std::min(geometry.field_radius(), grid.corner_radius());
  const double wanted = 0.54 * pi * (geometry.field_radius() + reach) / geometry.ray_spacing();
  const Index most = std::min(max_views, max_slice_samples / geometry.channels()) / 4;
  return 4 * fast_length(static_cast<Index>(std::clamp<double>(wanted, 8, most) / 4));
}

}  // namespace

bool completion_serves(const FanBeam& geometry) {
  const std::optional<TurnFit> fit = fit_turn(geometry);
  return fit && fit->jitter() <= 0.55 * fit->tolerance(geometry);
}

double complete_and_fbp(const PreparedSlice& slice, const FanBeam& geometry, const Grid& grid,
                        Output image, const ReconstructOptions& options,
                        const Execution& execution) {
  require_cutoff(options.cutoff);
  const TurnFit fit = require_turn_fit(geometry, "completion");
  Wiener::ParallelViews views{geometry, Plane(0, 0)};
  double cutoff = options.cutoff;
  double noise = 0;
  {
    Wiener wiener(slice, geometry, fit, options.noise, execution, true);
    views = wiener.parallel_views(parallel_view_count(geometry, grid));
    noise = wiener.noise();
    // A window ends at the detector's Nyquist frequency, and the plain ramp takes all there is.
    if (options.filter != Filter::ram_lak || cutoff < 1) cutoff /= wiener.oversampling();
  }
  if (auto wide = extend_truncated(views.sinogram, views.rays)) {
    views = {std::move(wide->geometry), std::move(wide->sinogram)};
  }
  fourier_fbp(views.sinogram, views.rays, grid, image, options.filter, cutoff, execution);
  return noise;
}

}  // namespace clce
