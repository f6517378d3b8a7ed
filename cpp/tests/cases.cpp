#include "cases.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <limits>

#include "harness.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

std::vector<double> random_angles(Random& random) {
  // Multiples of 4 and 8 from a start of 0 take the symmetric paths.
  const Index views = random.one_in(2) ? random.size(40) : 4 * random.whole(1, 10);
  const double start = random.one_in(2) ? 0 : random.real(-7, 7);
  const double span = random.one_in(5) ? random.real(1, 6) : two_pi;
  const double step = (random.one_in(3) ? -span : span) / views;
  const double jitter = random.one_in(6) ? 2 : 0;
  std::vector<double> angles(views + (random.one_in(8) ? 1 : 0));
  for (Index view = 0; view < std::ssize(angles); ++view) {
    angles[view] = start + step * (view + jitter * random.real(0, std::min(1.0, views / 8.0)));
  }
  return angles;
}

FanBeam random_geometry(Random& random) {
  const std::vector<double> angles = random_angles(random);
  const Index views = std::ssize(angles);
  const double radius = std::exp(random.real(0, 7));
  if (random.one_in(4)) {
    return FanBeam::lattice(views, random.whole(1, views), radius).with_angles(angles);
  }
  const Index channels = random.size(70);
  const double center = random.one_in(2) ? (channels - 1) / 2.0 : random.real(-0.5, channels - 0.5);
  const double step = random.real(0.05, 1.5) / channels;
  if (random.one_in(5)) return FanBeam::parallel(angles, channels, radius * step, center);
  if (random.one_in(2)) return FanBeam::arc(angles, channels, step, radius, center);
  return FanBeam::flat(angles, channels, 3 * radius * step, radius, 1.5 * radius, center);
}

}  // namespace

Array::Array(Index slices, Index rows, Index cols)
    : slices(slices),
      rows(rows),
      cols(cols),
      values(slices * rows * cols, std::numeric_limits<float>::quiet_NaN()) {}

Array Array::filled(float value) const {
  Array copy = *this;
  std::ranges::fill(copy.values, value);
  return copy;
}

double dot(Input a, Input b) {
  double sum = 0;
  for (Index i = 0; i < a.size(); ++i) sum += static_cast<double>(a.data[i]) * b.data[i];
  return sum;
}

double peak(Input array) {
  return max_error(array, Array(array.slices, array.rows, array.cols).filled(0));
}

double max_error(Input found, Input expected) {
  CHECK(found.size() == expected.size());
  double worst = 0;
  for (Index i = 0; i < found.size() && !std::isnan(worst); ++i) {
    const double error = std::abs(found.data[i] - expected.data[i]);
    if (!(error <= worst)) worst = error;
  }
  return worst;
}

Array Random::noise(Array array, double low, double high) {
  for (float& value : array.values) value = static_cast<float>(real(low, high));
  return array;
}

Case random_case(unsigned seed, double max_reach) {
  Random random(seed);
  const FanBeam geometry = random_geometry(random);
  const Index rows = random.size(40);
  const Index cols = random.one_in(2) ? rows : random.size(40);
  const double reach = random.one_in(6) ? max_reach : random.real(0.02, 0.9);
  const double diagonal = std::max(std::hypot(rows - 1, cols - 1), 1.0);
  const double radius = reach * std::min(geometry.source_to_center(),
                                         4 * geometry.channels() * geometry.ray_spacing());
  const double shift = random.one_in(4) ? random.real(-0.4, 0.4) : 0;
  const Point center = {shift * radius, random.one_in(2) ? shift * radius : 0};
  const Grid grid(rows, cols, 2 * (radius - std::hypot(center.x, center.y)) / diagonal, center);
  const Index slices = random.one_in(2) ? 1 : random.size(19);
  const std::string summary =
      message("seed ", seed, ": ", slices, " slices of ", rows, " x ", cols, " out to ", reach,
              " of the source's radius, ", geometry.views(), " views x ", geometry.channels(),
              geometry.detector() == Detector::arc ? " arc" : " flat", " channels");
  describe(summary);
  return {geometry, grid, slices, summary};
}

unsigned rounds() {
  const char* text = std::getenv("CLCE_TEST_ROUNDS");
  return text == nullptr ? 1 : std::stoul(text);
}

Array Disc::sinogram(const FanBeam& geometry) const {
  Array result(1, geometry);
  for (Index view = 0; view < geometry.views(); ++view) {
    const double angle = geometry.angles()[view];
    for (Index n = 0; n < geometry.channels(); ++n) {
      const double normal = angle + geometry.fan_angle(n);
      const double miss = x * std::sin(normal) - y * std::cos(normal) -
                          geometry.source_to_center() * std::sin(geometry.fan_angle(n));
      result.at(0, view, n) = 2 * value * std::sqrt(std::max(square(radius) - square(miss), 0.0));
    }
  }
  return result;
}

Array Disc::image(const Grid& grid) const {
  Array result(1, grid);
  for (Index row = 0; row < grid.rows(); ++row) {
    for (Index col = 0; col < grid.cols(); ++col) {
      const double fraction = depth(grid, row, col) / grid.pixel_size() + 0.5;
      result.at(0, row, col) = value * std::clamp(fraction, 0.0, 1.0);
    }
  }
  return result;
}

double Disc::depth(const Grid& grid, Index row, Index col) const {
  return radius - std::hypot((col - (grid.cols() - 1) / 2.0) * grid.pixel_size() - x,
                             (row - (grid.rows() - 1) / 2.0) * grid.pixel_size() - y);
}

}  // namespace clce::test
