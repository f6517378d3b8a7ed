#include <algorithm>
#include <cmath>

#include "cases.hpp"
#include "clce/error.hpp"
#include "clce/projector.hpp"
#include "harness.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

// Joseph's method for one ray, in float64, stepping along x or along y.
double naive_ray(Input image, const Case& scan, Index view, Index channel, bool along_x) {
  const double angle = scan.geometry.angles()[view];
  const double direction = angle + pi + scan.geometry.fan_angle(channel);
  // The ray's nearest point to the axis, in pixels.
  const double offset =
      scan.geometry.source_to_center() * std::sin(scan.geometry.fan_angle(channel));
  const auto [x, y] = scan.grid.center();
  const double foot_col =
      (-offset * std::sin(direction) - x) / scan.grid.pixel_size() + (image.cols - 1) / 2.0;
  const double foot_row =
      (offset * std::cos(direction) - y) / scan.grid.pixel_size() + (image.rows - 1) / 2.0;
  double sum = 0;
  for (Index row = 0; row < image.rows; ++row) {
    for (Index col = 0; col < image.cols; ++col) {
      const double miss = along_x ? foot_row + (col - foot_col) * std::tan(direction) - row
                                  : foot_col + (row - foot_row) / std::tan(direction) - col;
      sum += std::max(1 - std::abs(miss), 0.0) * image.row(row)[col];
    }
  }
  return sum * scan.grid.pixel_size() / std::abs(along_x ? cos(direction) : sin(direction));
}

TEST(project_equals_the_naive_method) {
  for (unsigned seed = 0; seed < 120; ++seed) {
    const Case scan = random_case(seed);
    const auto& [geometry, grid, slices, summary] = scan;
    Random random(seed);
    const Array image = random.noise(Array(slices, grid));
    Array sinogram(slices, geometry);
    project(image, geometry, grid, sinogram);
    for (int ray = 0; ray < 200; ++ray) {
      const Index slice = random.whole(0, slices - 1);
      const Index view = random.whole(0, geometry.views() - 1);
      const Index channel = random.whole(0, geometry.channels() - 1);
      const double lean = std::cos(2 * (geometry.angles()[view] + geometry.fan_angle(channel)));
      if (std::abs(lean) < 1e-5) continue;  // A diagonal may step either way.
      CHECK_NEAR(sinogram.at(slice, view, channel),
                 naive_ray(image.slice(slice), scan, view, channel, lean > 0),
                 2e-4 * grid.pixel_size());
    }
  }
}

TEST(backproject_is_the_transpose) {
  for (unsigned seed = 0; seed < 200; ++seed) {
    const auto [geometry, grid, slices, summary] = random_case(seed);
    Random random(seed);
    const Array x = random.noise(Array(slices, grid));
    const Array y = random.noise(Array(slices, geometry));
    Array forward(slices, geometry);
    Array back(slices, grid);
    project(x, geometry, grid, forward);
    backproject(y, geometry, grid, back);
    const double scale = std::sqrt(dot(forward, forward) + dot(back, back));
    CHECK_NEAR(dot(forward, y), dot(x, back), 1e-5 * scale);
  }
}

TEST(disc_gives_its_chords) {
  const Disc disc{.x = 30, .y = -15, .radius = 50, .value = 0.02};
  const Grid grid(180, 200, 1);
  for (const FanBeam& geometry : {FanBeam::arc(full_turn(12), 41, 0.008, 500, 21.25),
                                  FanBeam::flat({0.3, 2, -1}, 41, 7, 500, 900)}) {
    Array found(1, geometry);
    project(disc.image(grid), geometry, grid, found);
    const Array expected = disc.sinogram(geometry);
    for (Index ray = 0; ray < std::ssize(found.values); ++ray) {
      const bool grazes = expected.values[ray] < 0.8;
      CHECK_NEAR(found.values[ray], expected.values[ray], grazes ? 0.2 : 0.01);
    }
  }
}

TEST(ray_along_an_axis_sums_one_row_or_column) {
  const Grid grid(3, 5, 2);
  Array image = Array(1, grid).filled(0);
  image.at(0, 1, 0) = 1;
  image.at(0, 2, 2) = 10;
  image.at(0, 0, 4) = 100;
  for (int quarter = 0; quarter < 4; ++quarter) {
    for (const double nudge : {-1e-7, 0.0, 1e-7}) {
      const FanBeam ray = FanBeam::arc({quarter * pi / 2 + nudge}, 1, 0.01, 100);
      Array sum(1, ray);
      project(image, ray, grid, sum);
      CHECK_NEAR(sum.values[0], quarter % 2 == 0 ? 2 : 20, 1e-3);
    }
  }
}

TEST(ray_that_misses_reads_and_writes_nothing) {
  const Grid grid(4, 4, 1);
  const FanBeam geometry = FanBeam::arc({0.4}, 2, 0.5, 100);
  Array sinogram(1, geometry);
  project(Array(1, grid).filled(1), geometry, grid, sinogram);
  CHECK(peak(sinogram) == 0);
  Array image(1, grid);
  backproject(sinogram.filled(1), geometry, grid, image);
  CHECK(peak(image) == 0);
}

TEST(bad_arrays_name_the_cause) {
  const Grid grid(4, 6, 1);
  const FanBeam geometry = FanBeam::arc(full_turn(4), 6, 0.01, 100);
  Array image = Array(2, grid).filled(0);
  Array sinogram(2, geometry);
  const auto scan = [&](Input from, Output to) { project(from, geometry, grid, to); };
  CHECK_THROWS(DataError, "transposed", scan(Array(2, 6, 4), sinogram));
  CHECK_THROWS(DataError, "slices", scan(image.slice(0), sinogram));
  CHECK_THROWS(DataError, "null", scan({nullptr, 2, 4, 6}, sinogram));
  CHECK_THROWS(DataError, "overlaps", scan(image, image));
  image.at(1, 2, 3) = image.at(1, 3, 0) = INFINITY;
  CHECK_THROWS(DataError, "2 NaN or inf values, the first at [1, 2, 3]", scan(image, sinogram));
}

}  // namespace
}  // namespace clce::test
