// Paths that only large sizes take. Each case is large along one axis alone, so that the sanitizers
// can afford it.
#include <array>
#include <cmath>

#include "cases.hpp"
#include "clce/clce.hpp"
#include "completion/layout.hpp"
#include "completion/wiener.hpp"
#include "diagnosis/scan_stack.hpp"
#include "harness.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

// A stack fills the lanes and a single slice does not, so they share little code.
void check_stack_against_slice(const FanBeam& geometry, const Grid& grid, Index slices,
                               bool by_fbp) {
  Random random(0);
  const Array images = random.noise(Array(slices, grid), 0, 1);
  const Array sinograms = random.noise(Array(slices, geometry), 0, 1);
  const auto check = [&](const Array& input, Array all, const auto& operate) {
    Array last(1, all.rows, all.cols);
    operate(input, all);
    operate(Input(input).slice(slices - 1), last);
    CHECK_NEAR(max_error(last, Input(all).slice(slices - 1)), 0, 2e-3 * peak(last));
  };
  check(images, sinograms, [&](Input in, Output out) {
    by_fbp ? fbp_transpose(in, geometry, grid, out) : project(in, geometry, grid, out);
  });
  check(sinograms, images, [&](Input in, Output out) {
    by_fbp ? fbp(in, geometry, grid, out) : backproject(in, geometry, grid, out);
  });
}

TEST(views_that_take_several_rounds_and_huge_pages) {
  const FanBeam geometry = FanBeam::arc(full_turn(1301), 200, 0.002, 500, 99);
  check_stack_against_slice(geometry, Grid(3, 4, 2), 16, false);
  check_stack_against_slice(geometry.with_views(341), Grid(3, 4, 2), 16, true);
}

// With a diagonal mirror among the lanes, steep and shallow rays share one set of strips.
TEST(symmetric_lanes_on_a_grid_of_several_stretches) {
  const FanBeam geometry = FanBeam::arc(full_turn(64), 150, 0.004, 500);
  const Grid grid(134, 134, 2);
  Random random(0);
  const Array image = random.noise(Array(1, grid), 0, 1);
  const Array sinogram = random.noise(Array(1, geometry), 0, 1);
  // So small an offset moves no ray visibly, but ends every symmetry.
  const Grid shifted(134, 134, 2, {1e-6, 2e-6});
  std::array sinograms = {Array(1, geometry), Array(1, geometry)};
  std::array images = {Array(1, grid), Array(1, grid)};
  for (const int i : {0, 1}) {
    project(image, geometry, i == 0 ? grid : shifted, sinograms[i]);
    backproject(sinogram, geometry, i == 0 ? grid : shifted, images[i]);
  }
  CHECK_NEAR(max_error(sinograms[0], sinograms[1]), 0, 2e-3 * peak(sinograms[1]));
  CHECK_NEAR(max_error(images[0], images[1]), 0, 2e-2 * peak(images[1]));
}

TEST(a_grid_that_takes_several_bands) {
  const FanBeam geometry = FanBeam::arc(full_turn(9), 61, 0.004, 500, 29.5);
  check_stack_against_slice(geometry, Grid(1100, 5, 0.1), 8, false);
  check_stack_against_slice(geometry, Grid(5, 1100, 0.1), 8, false);
}

constexpr Disc disc{.x = 8, .y = -5, .radius = 30, .value = 0.02};

Array check_disc_is_recovered(const FanBeam& geometry, const Grid& grid,
                              const ReconstructOptions& options = {}) {
  Array image(1, grid);
  reconstruct(disc.sinogram(geometry), geometry, grid, image, options);
  for (Index row = 0; row < grid.rows(); ++row) {
    for (Index col = 0; col < grid.cols(); ++col) {
      const double depth = disc.depth(grid, row, col);
      if (std::abs(depth) > 10) CHECK_NEAR(image.at(0, row, col), depth > 0 ? 0.02 : 0, 2e-3);
    }
  }
  return image;
}

TEST(a_dense_scan_is_thinned) {
  const FanBeam geometry = FanBeam::arc(full_turn(4001), 48, 0.004, 500);
  check_disc_is_recovered(geometry, Grid(24, 24, 4));

  const Array sinogram = disc.sinogram(geometry);
  const Execution execution;
  const PreparedSlice slice = ScanStack(sinogram, {&geometry, 1}).load(0);
  CHECK(Wiener(slice, execution, true).restored().rows < geometry.views() / 8);
}

TEST(a_wide_detector_has_the_most_aliases) {
  const FanBeam geometry = FanBeam::flat(full_turn(24), 400, 0.75, 200, 400);
  check_disc_is_recovered(geometry, Grid(16, 16, 6));
  CHECK(Layout(geometry, fit_turn(geometry)->turn, false).max_alias() == 16);
}

TEST(a_grid_far_wider_than_the_field) {
  check_disc_is_recovered(FanBeam::parallel(full_turn(121), 64, 1.5), Grid(9, 301, 5));
}

// How far two iterative steps end from where they do if they start from the completed scan.
double distance_from_direct_start(const FanBeam& geometry, const Grid& grid) {
  ReconstructOptions options{.method = Method::iterative, .iterations = 2};
  const Array by_default = check_disc_is_recovered(geometry, grid, options);
  const Array start = check_disc_is_recovered(geometry, grid, {.method = Method::completion});
  options.start = start;
  return max_error(by_default, check_disc_is_recovered(geometry, grid, options));
}

TEST(a_large_grid_with_few_views_starts_from_a_coarse_solve) {
  const Grid grid(80, 772, 1);
  for (const Index channels : {96, 97}) {
    const FanBeam geometry = FanBeam::arc(full_turn(36), channels, 0.001, 1000);
    CHECK(distance_from_direct_start(geometry, grid) > 1e-3);
  }
  CHECK(distance_from_direct_start(FanBeam::arc(full_turn(60), 96, 0.001, 1000), grid) < 1e-5);
}

}  // namespace
}  // namespace clce::test
