#include "iterative/first_image.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "completion/dense_fbp.hpp"
#include "iterative/lockstep.hpp"
#include "rays/coverage.hpp"
#include "rays/detector.hpp"

namespace clce {
namespace {

// A solve at half the resolution costs a quarter for each step. It pays only on a large grid, and
// where views are so few that a direct method leaves broad streaks.
bool needs_coarse_solve(const SliceStatistics& statistics, const Grid& grid) {
  const FanBeam& geometry = statistics.geometry();
  // Binning drops half a channel or so at each end, where the centre may lie.
  const double nearer_end =
      std::min(geometry.center(), geometry.channels() - 1 - geometry.center());
  return nearer_end >= 1 && std::max(grid.rows(), grid.cols()) > 768 &&
         std::min({grid.rows(), grid.cols(), geometry.channels()}) >= 16 &&
         statistics.width / grid.pixel_size() > 1.5 * geometry.views();
}

// The means of pairs of channels. With an odd count they are centred on every other channel,
// which keeps the detector's symmetry.
Plane bin_channels(Input views) {
  Plane binned(views.rows, views.cols / 2);
  for (Index view = 0; view < views.rows; ++view) {
    const float* row = views.row(view);
    for (Index n = 0; n < binned.cols; ++n) {
      binned.row(view)[n] = views.cols % 2 == 0
                                ? (row[2 * n] + row[2 * n + 1]) / 2
                                : (row[2 * n] + 2 * row[2 * n + 1] + row[2 * n + 2]) / 4;
    }
  }
  return binned;
}

void solve_coarsely(const SliceStatistics& statistics, const Grid& grid, Output image,
                    ReconstructOptions options, const Tuning& tuning, const Execution& execution) {
  constexpr int coarse_steps = 10;
  const Index channels = statistics.geometry().channels();
  const double first_channel = channels % 2 == 0 ? 0.5 : 1;
  const FanBeam geometry = with_channels(statistics.geometry(), channels / 2,
                                         (statistics.geometry().center() - first_channel) / 2, 0.5);
  const Grid coarse(grid.rows() / 2, grid.cols() / 2, 2 * grid.pixel_size(), grid.center());
  options.start = {};
  options.iterations = coarse_steps;
  options.nonnegative = statistics.is_nonnegative;
  options.method = Method::iterative;
  const PreparedSlice& fine = statistics.slice;
  PreparedSlice binned{std::make_shared<Sampling>(geometry), bin_channels(fine.sinogram),
                       bin_channels(fine.weights), fine.noise};
  binned.noise.mean_variance /= 2;
  Slab slab;
  slab.slices.push_back(statistics_of(std::move(binned), coarse, options, execution));
  SlabFit fit(slab, grid, options, tuning, execution);
  fit_in_lockstep(std::array{&fit}, coarse_steps, execution);
  fit.write_image(0, grid, image);
}

}  // namespace

void first_image(const SliceStatistics& statistics, const Grid& grid, Output image,
                 const ReconstructOptions& options, const Tuning& tuning,
                 const Execution& execution) {
  if (needs_coarse_solve(statistics, grid)) {
    solve_coarsely(statistics, grid, image, options, tuning, execution);
    return;
  }
  const FanBeam& geometry = statistics.geometry();
  const PreparedSlice& slice = statistics.slice;
  if (completion_serves(*slice.sampling)) {
    complete_and_fbp(slice, grid, image, {}, execution);
    return;
  }
  std::fill_n(image.data, image.size(), 0.0F);
  if (!statistics.is_complete()) return;
  // Above this frequency FBP of so few views gives mostly streaks.
  const FbpOptions smooth{Filter::hann, std::min(1.0, statistics.views / geometry.channels())};
  const std::optional<ExtendedScan>& wide = statistics.extended;
  if (wide && Coverage(wide->geometry, slice.sampling->order).is_complete()) {
    fbp(wide->sinogram, wide->geometry, grid, image, smooth, execution);
  } else {
    fbp(slice.sinogram, geometry, grid, image, smooth, execution);
  }
}

}  // namespace clce
