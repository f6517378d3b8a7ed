#include "diagnosis/air.hpp"

#include <algorithm>
#include <cmath>

#include "diagnosis/limits.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// The mean view, as the yardstick for the ends.
struct MeanView {
  float peak;
  /// The fixed error of a channel near the ends.
  float pattern;

  explicit MeanView(Input sinogram) {
    Series mean(sinogram.cols);
    for (Index view = 0; view < sinogram.rows; ++view) {
      for (Index n = 0; n < sinogram.cols; ++n) mean[n] += sinogram.row(view)[n] / sinogram.rows;
    }
    Series curvatures;
    for (Index depth = 1; depth <= sinogram.cols / 6; ++depth) {
      for (const Index n : {depth, sinogram.cols - 1 - depth})
        curvatures.push_back(mean[n - 1] - 2 * mean[n] + mean[n + 1]);
    }
    pattern = robust_deviation(std::move(curvatures)) / std::sqrt(6.0F);
    peak = quantile(std::move(mean), 1 - limit::rare);
  }
};

// The last 2 * half channels at one end of the detector.
struct DetectorEnd {
  Series levels;
  /// The mean of the inner half less that of the outer.
  Series falls;
  float level;
  float fall;
  /// Of one reading.
  float noise;

  DetectorEnd(Input sinogram, Index inward, Index half) {
    Series roughness;
    for (Index view = 0; view < sinogram.rows; ++view) {
      const float* end = sinogram.row(view) + (inward > 0 ? 0 : sinogram.cols - 1);
      float outer = 0;
      float inner = 0;
      for (Index n = 0; n < half; ++n) {
        outer += end[n * inward] / half;
        inner += end[(half + n) * inward] / half;
      }
      levels.push_back((inner + outer) / 2);
      falls.push_back(inner - outer);
      roughness.push_back(end[0] - 2 * end[inward] + end[2 * inward]);
    }
    level = midmean(levels);
    fall = midmean(falls);
    const float usual = midmean(roughness);
    for (float& value : roughness) value -= usual;
    noise = robust_deviation(std::move(roughness)) / std::sqrt(6.0F);
  }

  // The levels, with the last sound one wherever the object reaches the end. Empty if that is so in
  // over a quarter of the views. `slope` is the fall of sloping air, and `reach` the distance
  // between the halves as a fraction of that from the axis.
  [[nodiscard]] Series air_levels(const MeanView& mean, Index half, float reach,
                                  float slope) const {
    const float gain = limit::air * std::sqrt(2.0F / half);
    // A cylinder of twice the field's radius falls by a third of its level times the reach, and any
    // cylinder by twice its contrast times the reach.
    const float allowance =
        limit::trace * reach * std::abs(level) + limit::resolution / 4 * (mean.peak - level);
    const float error = std::abs(fall - slope);
    if (error > gain * mean.pattern + allowance ||
        !(std::max(error, gain * mean.pattern) < limit::agreement * reach * (mean.peak - level)))
      return {};
    const auto is_level = [&](float own) {
      return std::abs(own - fall) <= gain * noise + allowance;
    };
    if (std::ranges::count_if(falls, is_level) < limit::air_views * std::ssize(falls)) return {};
    Series air = levels;
    float last = levels[std::ranges::find_if(falls, is_level) - falls.begin()];
    for (std::size_t view = 0; view < air.size(); ++view)
      air[view] = last = is_level(falls[view]) ? air[view] : last;
    return air;
  }
};

}  // namespace

std::optional<Air> measure_air(Input sinogram, const FanBeam& geometry) {
  const MeanView mean(sinogram);
  const auto radius = static_cast<float>(geometry.field_radius() / geometry.ray_spacing());
  std::optional<Air> one_end;
  for (const Index parts : {32, 64, 128}) {
    const Index half = std::max<Index>(sinogram.cols / parts, 2);
    const DetectorEnd left(sinogram, 1, half);
    const DetectorEnd right(sinogram, -1, half);
    const float reach = half / radius;
    const float slope = (right.level - left.level) * half / (sinogram.cols - 2 * half);
    // The short side of an offset detector lies on the level top of the object's shadow.
    const auto is_far = [&](double distance) {
      return distance > limit::short_side * sinogram.cols;
    };
    const bool left_is_far = is_far(geometry.center());
    const bool right_is_far = is_far(sinogram.cols - 1 - geometry.center());
    Air air{left.air_levels(mean, half, reach, slope), right.air_levels(mean, half, reach, -slope),
            std::hypot(left.noise, right.noise) / std::sqrt(8.0F * half),
            mean.pattern / std::sqrt(2.0F * half)};
    if (left_is_far && right_is_far && !air.first.empty() && !air.last.empty()) {
      for (Index view = 0; view < sinogram.rows; ++view) {
        const float beyond = (air.last[view] - air.first[view]) * half / (sinogram.cols - 2 * half);
        air.first[view] -= beyond;
        air.last[view] += beyond;
      }
      return air;
    }
    const DetectorEnd& lower =
        !right_is_far || (left_is_far && left.level < right.level) ? left : right;
    const Series levels = lower.air_levels(mean, half, reach, 0);
    if (!one_end && !levels.empty())
      one_end = Air{levels, levels, lower.noise / std::sqrt(2.0F * half), air.pattern};
  }
  return one_end;
}

}  // namespace clce
