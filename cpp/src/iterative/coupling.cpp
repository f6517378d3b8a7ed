#include "iterative/coupling.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/robust.hpp"
#include "rays/view_order.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// Each view's slope at every `step` channels, after smoothing by a triangle of that half-width.
Plane coarse_slopes(const SliceStatistics& statistics, Index step, double unit) {
  const Input sinogram = statistics.slice.sinogram;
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

// The shift along the detector, in channels, that would change a view as much as the two scans
// differ in detail of `step` channels. `order` is that of b.
double apparent_shift(const SliceStatistics& a, const SliceStatistics& b, const ViewOrder& order,
                      Index step) {
  const FanBeam& geometry = a.geometry();
  if (geometry.channels() < 6) return 0;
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
  return median(std::move(ratios)) * step;
}

// 0 if the views repeat those of `order`, and 1 if they lie a quarter of a step or more from them.
double angular_novelty(const FanBeam& geometry, const ViewOrder& order) {
  double total = 0;
  for (const double angle : geometry.angles()) {
    const Index rank = order.rank_before(angle);
    const double distance = std::min(std::abs(signed_angle(angle - order.angle(rank))),
                                     std::abs(signed_angle(angle - order.angle(rank + 1))));
    total += std::min(4 * distance / order.step(), 1.0);
  }
  return total / geometry.views();
}

}  // namespace

double slice_coupling(const SliceStatistics& a, const SliceStatistics& b, double spacing,
                      const Tuning& tuning) {
  // The slices of a slab share one unit of attenuation.
  const auto [lower, higher] = std::minmax(a.attenuation, b.attenuation);
  if (!(higher < 2 * lower)) return 0;
  const double nearness = 1 - spacing / a.grid.pixel_size() / tuning.coupling_spacing;
  const ViewOrder& order = b.slice.sampling->order;
  // In channels: detail so coarse that views can be interpolated to the other scan's angles.
  const double width = std::max(a.width, b.width) / a.geometry().ray_spacing();
  const double detail =
      std::min(width * std::max(order.step() / 2, 1.0 / 24), a.geometry().channels() / 6.0);
  const Index step = std::max<Index>(static_cast<Index>(detail), 1);
  // Between few views that interpolation errs by a fraction of the step.
  const double limit = std::max(tuning.coupling_shift * width, 0.22 * step);
  const double likeness = 1 - square(apparent_shift(a, b, order, step) / limit);
  if (!(nearness > 0 && nearness * likeness > 0.1)) return 0;
  // With equal angles the slices share their streaks, and close coupling would keep those.
  return nearness * likeness *
         std::lerp(tuning.equal_angle_coupling, 1.0, angular_novelty(a.geometry(), order));
}

}  // namespace clce
