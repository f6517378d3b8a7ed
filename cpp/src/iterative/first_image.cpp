#include "iterative/first_image.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "completion/dense_fbp.hpp"
#include "completion/truncation.hpp"
#include "iterative/lockstep.hpp"
#include "rays/coverage.hpp"
#include "rays/detector.hpp"

namespace clce {
namespace {

// A solve at half the resolution costs a quarter for each step. It pays only on a large grid, and
// where views are so few that a direct method leaves broad streaks.
bool needs_coarse_solve(const Survey& survey, const Grid& grid) {
  const FanBeam& geometry = *survey.geometry;
  // Binning drops half a channel or so at each end, where the centre may lie.
  const double nearer_end =
      std::min(geometry.center(), geometry.channels() - 1 - geometry.center());
  return nearer_end >= 1 && std::max(grid.rows(), grid.cols()) > 768 &&
         std::min({grid.rows(), grid.cols(), geometry.channels()}) >= 16 &&
         survey.width / grid.pixel_size() > 1.5 * geometry.views();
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

void solve_coarsely(const Survey& survey, const Grid& grid, Output image,
                    ReconstructOptions options, const Tuning& tuning, const Execution& execution) {
  constexpr int coarse_steps = 10;
  const Index channels = survey.geometry->channels();
  const double first_channel = channels % 2 == 0 ? 0.5 : 1;
  const FanBeam geometry = with_channels(*survey.geometry, channels / 2,
                                         (survey.geometry->center() - first_channel) / 2, 0.5);
  const Grid coarse(grid.rows() / 2, grid.cols() / 2, 2 * grid.pixel_size(), grid.center());
  options.start = {};
  options.iterations = coarse_steps;
  if (options.noise) *options.noise /= std::sqrt(2.0);
  Slab slab;
  slab.slices.push_back(
      survey_slice({bin_channels(survey.slice.sinogram), bin_channels(survey.slice.weights), {}},
                   geometry, coarse, options.noise, execution));
  SlabFit fit(slab, grid, options, tuning, execution);
  fit_in_lockstep(std::array{&fit}, coarse_steps, execution);
  fit.write_image(0, image);
}

}  // namespace

void first_image(const Survey& survey, const Grid& grid, Output image,
                 const ReconstructOptions& options, const Tuning& tuning,
                 const Execution& execution) {
  if (needs_coarse_solve(survey, grid)) {
    solve_coarsely(survey, grid, image, options, tuning, execution);
    return;
  }
  const FanBeam& geometry = *survey.geometry;
  const PreparedSlice& slice = survey.slice;
  if (completion_serves(geometry)) {
    complete_and_fbp(slice, geometry, grid, image, {.noise = options.noise}, execution);
    return;
  }
  std::fill_n(image.data, image.size(), 0.0F);
  if (!survey.is_complete) return;
  // Above this frequency FBP of so few views gives mostly streaks.
  const FbpOptions smooth{
      Filter::hann, std::min(1.0, static_cast<double>(geometry.views()) / geometry.channels())};
  const std::optional<ExtendedScan> wide = extend_truncated(slice.sinogram, geometry);
  if (wide && Coverage(wide->geometry).is_complete()) {
    fbp(wide->sinogram, wide->geometry, grid, image, smooth, execution);
  } else {
    fbp(slice.sinogram, geometry, grid, image, smooth, execution);
  }
}

}  // namespace clce
