#include "completion/dense_fbp.hpp"

#include <algorithm>
#include <cmath>

#include "clce/completion.hpp"
#include "support/fft.hpp"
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

void complete_and_fbp(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                      const ReconstructOptions& options, const Execution& execution) {
  const FanBeam dense_geometry = geometry.with_views(dense_views(geometry, grid));
  const Plane dense(dense_geometry.views(), geometry.channels());
  const FbpOptions fbp_options{options.filter, options.cutoff, ChannelInterpolation::band_limited};
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    complete(sinogram.slice(slice), geometry, dense, {.noise = options.noise}, quiet(execution));
    fbp(dense, dense_geometry, grid, image.slice(slice), fbp_options, quiet(execution));
    report(execution, slice + 1, sinogram.slices);
  }
}

}  // namespace clce
