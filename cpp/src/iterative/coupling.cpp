#include "iterative/coupling.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/robust.hpp"
#include "rays/view_order.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// Each view's slope at every `step` channels, after smoothing by a triangle of that half-width.
Plane coarse_slopes(const Survey& survey, Index step, double unit) {
  const Input sinogram = survey.slice.sinogram;
  Plane slopes(sinogram.rows, sinogram.cols / step - 2);
  for (Index view = 0; view < sinogram.rows; ++view) {
    for (Index bin = 0; bin < slopes.cols; ++bin) {
      const float* at = sinogram.row(view) + (bin + 1) * step;
      double sum = 0;
      for (Index n = 1 - step; n < step; ++n) sum += (step - std::abs(n)) * (at[n + step] - at[n]);
      slopes.row(view)[bin] = static_cast<float>(sum / (square(step) * unit));
    }
  }
  return slopes;
}

// The shift along the detector, in mm, that would change a view as much as the two scans differ.
// It is judged on detail so coarse that views can be interpolated to the other scan's angles.
double apparent_shift(const Survey& a, const Survey& b) {
  const FanBeam& geometry = *a.geometry;
  if (geometry.channels() < 6) return 0;
  const ViewOrder order(*b.geometry);
  const double width = std::max(a.width, b.width) / geometry.ray_spacing();
  const auto step = static_cast<Index>(std::clamp<double>(
      width * std::max(order.step() / 2, 1.0 / 24), 1, geometry.channels() / 6.0));
  const double unit = a.attenuation * a.width;
  const Plane own = coarse_slopes(a, step, unit);
  const Plane other = coarse_slopes(b, step, unit);
  Series ratios;
  for (Index view = 0; view < own.rows; ++view) {
    const std::optional<ViewTaps> taps = order.taps_at(geometry.angles()[view]);
    if (!taps) continue;
    double difference = 0;
    double curvature = 0;
    for (Index bin = 0; bin < own.cols; ++bin) {
      difference += square(own.row(view)[bin] - taps->read(other, bin));
      if (bin == 0) continue;
      curvature += square(own.row(view)[bin] - own.row(view)[bin - 1]) / 2 +
                   square(taps->read(other, bin) - taps->read(other, bin - 1)) / 2;
    }
    if (curvature > 0) ratios.push_back(static_cast<float>(std::sqrt(difference / curvature)));
  }
  return median(std::move(ratios)) * step * geometry.ray_spacing();
}

}  // namespace

double slice_coupling(const Survey& a, const Survey& b, double spacing, const Tuning& tuning) {
  // The slices of a slab share one unit of attenuation.
  const auto [lower, higher] = std::minmax(a.attenuation, b.attenuation);
  if (!(higher < 2 * lower)) return 0;
  const double pixel = a.grid.pixel_size();
  const double coupling = 1 / (1 + square(spacing / pixel / tuning.coupling_spacing)) /
                          (1 + std::pow(apparent_shift(a, b) / pixel / tuning.coupling_shift, 4));
  return coupling > 0.1 ? coupling : 0;
}

}  // namespace clce
