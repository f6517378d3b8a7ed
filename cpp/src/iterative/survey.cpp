#include "iterative/survey.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "support/numbers.hpp"

namespace clce {
namespace {

// How far, in mm, every side of the grid must move out to meet each ray that shows an object.
double overhang(Input sinogram, const FanBeam& geometry, const NoiseModel& noise,
                const Grid& grid) {
  const float peak = *std::max_element(sinogram.data, sinogram.data + sinogram.size());
  const double air_noise = std::sqrt(noise.mean_variance * std::exp(noise.log_share(0)));
  const double threshold = 0.005 * peak + 3 * air_noise;
  const Index last = geometry.channels() - 1;
  double overhang = 0;
  for (Index view = 0; view < sinogram.rows; ++view) {
    for (const Index edge : {Index{0}, last}) {
      const Index step = edge == 0 ? 1 : -1;
      Index n = edge;
      while (n != last - edge && local_level(sinogram, view, n) <= threshold) n += step;
      if (local_level(sinogram, view, n) <= threshold) continue;
      const double fan_angle = geometry.fan_angle(n);
      // An object that the field cuts off goes on for some way that nothing measures.
      const double distance =
          std::abs(std::sin(fan_angle)) * geometry.source_to_center() * (n == edge ? 1.4 : 1);
      const double sin = std::abs(std::sin(geometry.angles()[view] + fan_angle));
      const double cos = std::abs(std::cos(geometry.angles()[view] + fan_angle));
      const double reach = (grid.cols() * sin + grid.rows() * cos) * grid.pixel_size() / 2;
      overhang = std::max(overhang, (distance - reach) / (sin + cos));
    }
  }
  return overhang;
}

}  // namespace

float local_level(Input sinogram, Index view, Index channel) {
  const auto at = [&](Index offset) {
    return sinogram.row(view)[std::clamp<Index>(channel + offset, 0, sinogram.cols - 1)];
  };
  return (at(-2) + at(2) + 2 * (at(-1) + at(0) + at(1))) / 8;
}

// High differences along the channels measure the power near the Nyquist frequency. For an object
// that the channels resolve, the 20th has about 0.4 of the power of the 6th. Aliasing is flat.
double aliasing_variance(Input sinogram, const NoiseModel& noise) {
  const Index stride = 1 + sinogram.rows / 100;
  double total = 0;
  for (Index view = 0; view < sinogram.rows; view += stride) {
    std::vector<double> row(sinogram.row(view), sinogram.row(view) + sinogram.cols);
    double gain = 1;
    for (int order = 1; order <= 20 && sinogram.cols > 20; ++order) {
      for (Index n = 0; n + order < sinogram.cols; ++n) row[n] = row[n + 1] - row[n];
      gain *= 4 - 2.0 / order;
      if (order != 6 && order != 20) continue;
      for (Index n = 0; n + order < sinogram.cols; ++n) {
        const float share = std::exp(noise.log_share(local_level(sinogram, view, n + order / 2)));
        // Only what stands three standard deviations out of the noise counts.
        const double power = std::max(square(row[n]) / gain - 9 * noise.mean_variance * share, 0.0);
        total += order == 20 ? power : -0.4 * power;
      }
    }
  }
  return std::max(total, 0.0) / (ceil_div(sinogram.rows, stride) * sinogram.cols);
}

Grid working_grid(Input sinogram, const FanBeam& geometry, const NoiseModel& noise,
                  const Grid& wanted) {
  const double resolution = geometry.source_to_center() * geometry.channel_angle();
  // The last bound is for a grid far wider than the field, most of which no ray reaches.
  const double extent = std::max(wanted.rows(), wanted.cols()) * wanted.pixel_size();
  const double coarsest = std::max(1.5 * resolution, extent / (2 * geometry.channels()));
  const double pixel = std::clamp(wanted.pixel_size(), 0.6 * resolution, coarsest);
  const auto side = [&](Index count) {
    return std::ceil(count * wanted.pixel_size() / pixel - 1e-9);
  };
  // The levels are smoothed, which widens an object by up to two channels.
  const double needed = overhang(sinogram, geometry, noise, wanted);
  const double margin = needed > 2 * resolution ? std::floor(needed / pixel) + 3 : 0;
  for (auto extra = static_cast<Index>(std::min<double>(margin, max_grid_side)); extra >= 0;
       --extra) {
    const double rows = side(wanted.rows()) + 2 * extra;
    const double cols = side(wanted.cols()) + 2 * extra;
    if (std::max(rows, cols) > max_grid_side || rows * cols > max_slice_samples) continue;
    const Grid grid(static_cast<Index>(rows), static_cast<Index>(cols), pixel);
    if (grid.corner_radius() < geometry.source_to_center()) return grid;
  }
  return wanted;
}

}  // namespace clce
