#include <cmath>

#include "cases.hpp"
#include "clce/error.hpp"
#include "clce/fbp.hpp"
#include "harness.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

// A view convolved with the ramp, at any whole channel, on or off the detector.
double naive_filtered(const float* view, const FanBeam& geometry, Index channel) {
  const double step = geometry.channel_angle();
  double sum = 0;
  for (Index n = 0; n < geometry.channels(); ++n) {
    const Index lag = channel - n;
    if (lag % 2 == 0 && lag != 0) continue;
    const double gap = geometry.detector() == Detector::arc ? std::sin(lag * step) : lag * step;
    const double ramp = lag == 0 ? 1 / square(2 * step) : -1 / square(pi * gap);
    sum += view[n] * std::cos(geometry.fan_angle(n)) * ramp * step;
  }
  return sum;
}

// The textbook formula for a full turn, at one point.
double naive_fbp(Input sinogram, const FanBeam& geometry, double x, double y) {
  const double radius = geometry.source_to_center();
  double sum = 0;
  for (Index view = 0; view < geometry.views(); ++view) {
    const double angle = geometry.angles()[view];
    const double depth = radius - x * std::cos(angle) - y * std::sin(angle);
    const double side = x * std::sin(angle) - y * std::cos(angle);
    const double place = geometry.channel_at(std::atan2(side, depth));
    const auto left = static_cast<Index>(std::floor(place));
    for (const Index channel : {left, left + 1}) {
      const double slant =
          geometry.detector() == Detector::arc ? std::cos(geometry.fan_angle(channel)) : 1;
      sum += (1 - std::abs(place - channel)) * square(slant / depth) *
             naive_filtered(sinogram.row(view), geometry, channel);
    }
  }
  return sum * radius * pi / geometry.views();
}

TEST(fbp_equals_the_textbook_formula) {
  Random random(0);
  for (int round = 0; round < 40; ++round) {
    describe(message("round ", round));
    const Index channels = random.whole(20, 50);
    const std::vector<double> angles = full_turn(random.size(24));
    const double center = (channels - 1) / 2.0 + (round % 3 == 0 ? 1.25 : 0);
    const double step = random.real(0.6, 1.4) / channels;
    const FanBeam geometry = round % 2 == 0
                                 ? FanBeam::arc(angles, channels, step, 500, center)
                                 : FanBeam::flat(angles, channels, 900 * step, 500, 900, center);
    const Index rows = random.size(36);
    const Index cols = random.one_in(2) ? rows : random.size(36);
    const Grid grid(rows, cols, 600 / std::hypot(rows, cols));
    const Index slices = random.size(11);
    const Array sinogram = random.noise(Array(slices, geometry));
    Array image(slices, grid);
    fbp(sinogram, geometry, grid, image);
    for (int pixel = 0; pixel < 30; ++pixel) {
      const Index slice = random.whole(0, slices - 1);
      const Index row = random.whole(0, rows - 1);
      const Index col = random.whole(0, cols - 1);
      const double x = (col - (cols - 1) / 2.0) * grid.pixel_size();
      const double y = (row - (rows - 1) / 2.0) * grid.pixel_size();
      CHECK_NEAR(image.at(slice, row, col), naive_fbp(sinogram.slice(slice), geometry, x, y),
                 2e-4 / (500 * step));
    }
  }
}

TEST(fbp_transpose_is_the_transpose) {
  for (unsigned seed = 0; seed < 150 * rounds(); ++seed) {
    const auto [any, grid, slices, summary] = random_case(seed, 0.9);
    const FanBeam geometry = any.even_turn() ? any : any.with_views(any.views());
    const FbpOptions options{.filter = static_cast<Filter>(seed % 4),
                             .interpolation = static_cast<ChannelInterpolation>(seed % 3 == 0)};
    Random random(seed);
    const Array x = random.noise(Array(slices, geometry));
    const Array y = random.noise(Array(slices, grid));
    Array forward(slices, grid);
    Array back(slices, geometry);
    fbp(x, geometry, grid, forward, options);
    fbp_transpose(y, geometry, grid, back, options);
    const double scale = std::sqrt(dot(forward, forward) + dot(back, back));
    CHECK_NEAR(dot(forward, y), dot(x, back), 1e-4 * scale);
  }
}

void check_water(const FanBeam& geometry, const FbpOptions& options) {
  const Disc disc{.x = 30, .y = -15, .radius = 70, .value = 0.02};
  const Grid grid(24, 28, 8);
  Array image(1, grid);
  fbp(disc.sinogram(geometry), geometry, grid, image, options);
  for (Index row = 0; row < grid.rows(); ++row) {
    for (Index col = 0; col < grid.cols(); ++col) {
      const double depth = disc.depth(grid, row, col);
      if (depth > 15) CHECK_NEAR(image.at(0, row, col), 0.02, 1e-4);
      if (depth < -15) CHECK_NEAR(image.at(0, row, col), 0, 4e-3);  // Streaks.
    }
  }
}

TEST(every_filter_gives_water) {
  const FanBeam arc = FanBeam::arc(full_turn(240), 201, 0.0023, 500);
  for (const Filter filter : {Filter::ram_lak, Filter::shepp_logan, Filter::cosine, Filter::hann}) {
    check_water(arc, {.filter = filter});
  }
  check_water(arc, {Filter::hann, 0.7, ChannelInterpolation::band_limited});
}

TEST(short_scan_of_either_sense_gives_water) {
  for (const double step : {0.02, -0.02}) {
    std::vector<double> angles(190);
    for (Index view = 0; view < 190; ++view) angles[view] = 1 + step * view;
    check_water(FanBeam::flat(angles, 201, 2.1, 500, 900, 101.25), {});
  }
}

TEST(fbp_names_what_it_cannot_do) {
  const FanBeam geometry = FanBeam::arc({0, 0.1, 0.2}, 5, 0.01, 500);
  const Grid grid(4, 4, 1);
  const Array sinogram = Array(1, geometry).filled(0);
  Array image(1, grid);
  CHECK_THROWS(GeometryError, "too short", fbp(sinogram, geometry, grid, image));
  CHECK_THROWS(std::invalid_argument, "cutoff",
               fbp(sinogram, geometry.with_views(3), grid, image, {.cutoff = NAN}));
}

}  // namespace
}  // namespace clce::test
