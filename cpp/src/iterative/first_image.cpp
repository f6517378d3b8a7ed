#include "iterative/first_image.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "completion/dense_fbp.hpp"
#include "iterative/lockstep.hpp"
#include "operators/extended_fbp.hpp"
#include "rays/detector.hpp"

namespace clce {
namespace {

// A solve at half the resolution costs a quarter for each step. It pays only on a large grid, and
// where views are so few that a direct method leaves broad streaks.
bool needs_coarse_solve(const SliceStatistics& statistics, const Grid& grid) {
  const FanBeam& geometry = statistics.geometry();
  return std::max(grid.rows(), grid.cols()) > 768 &&
         std::min({grid.rows(), grid.cols(), geometry.channels()}) >= 16 &&
         statistics.width / grid.pixel_size() > 1.5 * geometry.views();
}

void solve_coarsely(const SliceStatistics& statistics, const FanBeam& geometry, const Grid& grid,
                    Output image, ReconstructOptions options, const Tuning& tuning,
                    const Execution& execution) {
  constexpr int coarse_steps = 10;
  const Grid coarse(grid.rows() / 2, grid.cols() / 2, 2 * grid.pixel_size(), grid.center());
  options.iterations = coarse_steps;
  options.nonnegative = statistics.is_nonnegative;
  options.method = Method::iterative;
  const PreparedSlice& fine = statistics.slice;
  PreparedSlice binned{std::make_shared<Sampling>(geometry), bin_channels(fine.sinogram, 2),
                       bin_channels(fine.weights, 2), fine.noise};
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
  const FanBeam& geometry = statistics.geometry();
  // Under a start, this image shows only in the margin.
  if (options.start.size() == 0 && needs_coarse_solve(statistics, grid)) {
    if (const std::optional<FanBeam> binned = with_binned_channels(geometry, 2)) {
      solve_coarsely(statistics, *binned, grid, image, options, tuning, execution);
      return;
    }
  }
  const PreparedSlice& slice = statistics.slice;
  if (completion_serves(*slice.sampling)) {
    complete_and_fbp(slice, statistics.truncation, grid, image, {}, execution);
    return;
  }
  std::fill_n(image.data, image.size(), 0.0F);
  if (!statistics.is_complete()) return;
  // Above this frequency FBP of so few views gives mostly streaks.
  const FbpOptions smooth{Filter::hann, std::min(1.0, statistics.views / geometry.channels())};
  if (const std::optional<ExtendedScan>& wide = statistics.extended) {
    fbp_of_extended(wide->sinogram, wide->geometry, grid, image, smooth, execution);
  } else {
    fbp(slice.sinogram, geometry, grid, image, smooth, execution);
  }
}

}  // namespace clce
