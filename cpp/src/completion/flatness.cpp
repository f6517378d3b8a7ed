#include "completion/flatness.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "clce/fbp.hpp"
#include "rays/coverage.hpp"
#include "rays/detector.hpp"
#include "support/volume.hpp"

namespace clce {
namespace {

constexpr Index coarse_side = 48;
// Both are for an image in units of the typical attenuation.
constexpr double flat_gradient = 0.001;
constexpr double negative_cost = 10;

double unevenness_of(Input image, double attenuation) {
  const auto is_inside = [](Index row, Index col) {
    constexpr double middle = (coarse_side - 1) / 2.0;
    return (row - middle) * (row - middle) + (col - middle) * (col - middle) <
           (middle - 0.5) * (middle - 0.5);
  };
  double cost = 0;
  Index count = 0;
  for (Index row = 0; row + 1 < coarse_side; ++row) {
    for (Index col = 0; col + 1 < coarse_side; ++col) {
      if (!is_inside(row, col) || !is_inside(row + 1, col) || !is_inside(row, col + 1)) continue;
      const float* pixel = image.row(row) + col;
      const float across = pixel[1] - *pixel;
      const float down = pixel[coarse_side] - *pixel;
      // The logarithm leaves the object's own edges little say.
      cost += std::log(flat_gradient + std::sqrt(across * across + down * down) / attenuation) +
              negative_cost * std::max(-*pixel, 0.0F) / attenuation;
      ++count;
    }
  }
  return cost / count;
}

}  // namespace

std::vector<double> unevenness(Input scans, const FanBeam& geometry, double radius,
                               double attenuation) {
  const Grid grid(coarse_side, coarse_side, 2 * radius / coarse_side);
  const double channels_per_pixel = grid.pixel_size() / geometry.ray_spacing();
  const Index bin = std::max<Index>(static_cast<Index>(channels_per_pixel / 1.5), 1);
  const Index channels = scans.cols / bin;
  const double center = (geometry.center() - (bin - 1) / 2.0) / bin;
  if (center < 1 || center > channels - 2 || grid.corner_radius() >= geometry.source_to_center())
    return {};
  const FanBeam binned = with_channels(geometry, channels, center, 1.0 / bin);
  if (!Coverage(binned).is_complete()) return {};

  const Volume coarse(scans.slices, scans.rows, channels);
  for (Index row = 0; row < scans.slices * scans.rows; ++row) {
    for (Index n = 0; n < channels; ++n) {
      const float* first = scans.row(row) + n * bin;
      coarse.row(row)[n] = std::accumulate(first, first + bin, 0.0F) / bin;
    }
  }
  const Volume images(scans.slices, coarse_side, coarse_side);
  const double cutoff = std::min(1.2 * bin / channels_per_pixel, 1.0);
  fbp(coarse, binned, grid, images, {Filter::hann, cutoff}, {.threads = 1});
  std::vector<double> costs;
  for (Index i = 0; i < images.slices; ++i)
    costs.push_back(unevenness_of(images.slice(i), attenuation));
  return costs;
}

}  // namespace clce
