#include "completion/dense_fbp.hpp"

#include <algorithm>
#include <cmath>

#include "completion/truncation.hpp"
#include "completion/wiener.hpp"
#include "numerics/fft.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Enough views that FBP's sum over them is exact out to the edge of the field or of the grid. A
// multiple of 8 keeps all the symmetries that make FBP fast.
Index dense_views(const FanBeam& geometry, const Grid& grid) {
  const double field = std::sin(geometry.half_fan());
  const double reach = std::min(field, grid.corner_radius() / geometry.source_to_center());
  const double wanted = 1.08 * pi * (field + reach) / geometry.channel_angle();
  const Index most = std::min(max_views, max_slice_samples / geometry.channels()) / 2;
  return 8 * fast_length(static_cast<Index>(std::clamp<double>(wanted, 16, most) / 8));
}

}  // namespace

bool completion_serves(const FanBeam& geometry) {
  const std::optional<TurnFit> fit = fit_turn(geometry);
  return fit && fit->jitter() <= 0.55 * fit->tolerance(geometry);
}

double complete_and_fbp(const PreparedSlice& slice, const FanBeam& geometry, const Grid& grid,
                        Output image, const ReconstructOptions& options,
                        const Execution& execution) {
  const TurnFit fit = require_turn_fit(geometry, "completion");
  // A turn from 0 has all the grid's symmetries, wherever the scan starts.
  const TurnFit dense_turn{{dense_views(geometry, grid), 0, fit.turn.sense}, {}};
  const FanBeam dense_geometry = dense_turn.even_geometry(geometry);
  const Plane dense(dense_geometry.views(), geometry.channels());
  const FbpOptions fbp_options{options.filter, options.cutoff, ChannelInterpolation::band_limited};
  Wiener wiener(slice, geometry, fit, options.noise, execution);
  wiener.complete(0, dense);
  if (const auto wide = extend_truncated(dense, dense_geometry)) {
    fbp(wide->sinogram, wide->geometry, grid, image, fbp_options, execution);
  } else {
    fbp(dense, dense_geometry, grid, image, fbp_options, execution);
  }
  return wiener.noise();
}

}  // namespace clce
