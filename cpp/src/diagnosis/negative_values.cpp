#include "diagnosis/negative_values.hpp"

#include <algorithm>
#include <cmath>

#include "clce/fbp.hpp"
#include "numerics/robust.hpp"
#include "numerics/smoothing.hpp"
#include "rays/detector.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

/// A negative value counts beyond this fraction of the highest, and this many times its noise.
constexpr float least_negative = 0.06F;
constexpr double negative_significance = 6;
/// With more of the lines missing, FBP has negative streaks.
constexpr double most_missing = 0.06;

bool dips_below_zero(const Series& values, double noise) {
  const auto [lowest, highest] = std::ranges::minmax(values);
  return lowest < -(least_negative * highest + negative_significance * noise);
}

}  // namespace

// Views that are smoothed until they are not aliased give an image without streaks.
bool shows_negative_attenuation(const PreparedSlice& slice, const Execution& execution) {
  const Sampling& sampling = *slice.sampling;
  const FanBeam& geometry = sampling.geometry;
  double widest_gap = 0;
  for (Index rank = 0; rank < sampling.order.size(); ++rank) {
    if (!sampling.order.is_hole_after(rank))
      widest_gap = std::max(widest_gap, sampling.order.gap_after(rank));
  }
  const Index spacing =
      smoothing_scale((widest_gap + sampling.order.step()) / 2, geometry.channels());
  const Index count = (geometry.channels() - 1) / spacing + 1;
  const Plane bands = band_means(slice.sinogram, 0, spacing, count, execution);
  const double noise = std::sqrt(slice.noise.mean_variance / spacing);
  if (dips_below_zero({bands.data, bands.data + bands.size()}, noise)) return true;

  const double center = geometry.center() / spacing;
  if (count < 8 || center > count - 1) return false;
  const FanBeam coarse = with_channels(geometry, count, center, 1.0 / spacing);
  const Coverage coverage(coarse, sampling.order);
  if (!coverage.is_complete() ||
      coverage.missing_fraction(2 * center < count ? 0.9 * count - 1 : 0.1 * count) > most_missing)
    return false;
  const double radius = std::min(0.9 * coarse.field_radius(), 0.7 * coarse.source_to_center());
  const Grid grid(count, count, 2 * radius / count);
  const Plane image(count, count);
  fbp(bands, coarse, grid, image, {.filter = Filter::hann}, quiet(execution));
  Series inside;
  for (Index i = 0; i < image.size(); ++i) {
    const Index row = i / count;
    if (std::hypot(2.0 * row + 1 - count, 2.0 * (i % count) + 1 - count) < count)
      inside.push_back(image.data[i]);
  }
  return dips_below_zero(inside, noise / (coarse.ray_spacing() * std::sqrt(geometry.views())));
}

}  // namespace clce
