#include "diagnosis/air.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "diagnosis/limits.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// An end is twice these fractions of the detector wide.
constexpr std::array<Index, 3> end_parts = {32, 64, 128};

double covered_fraction(const Series& levels) {
  return std::ranges::count_if(levels, [](float level) { return std::isnan(level); }) /
         static_cast<double>(levels.size());
}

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
  Index half;
  /// The distance between the halves, as a fraction of that from the axis.
  float reach;
  /// The short side of an offset detector lies on the level top of the object's shadow.
  bool is_far;

  DetectorEnd(Input sinogram, const FanBeam& geometry, Index side, Index parts)
      : half(std::max<Index>(sinogram.cols / parts, 2)),
        reach(static_cast<float>(half * geometry.ray_spacing() / geometry.field_radius())),
        is_far(std::abs(side * (sinogram.cols - 1) - geometry.center()) >
               limit::short_side * sinogram.cols) {
    const Index inward = 1 - 2 * side;
    Series roughness;
    for (Index view = 0; view < sinogram.rows; ++view) {
      const float* end = sinogram.row(view) + side * (sinogram.cols - 1);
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

  // The levels, with NaN wherever the object reaches the end. Empty if that is so in over a quarter
  // of the views. `slope` is the fall of sloping air.
  [[nodiscard]] Series air_levels(const MeanView& mean, float slope) const {
    const float gain = limit::air * std::sqrt(2.0F / half);
    const float least_fall = limit::resolution / 4 * (mean.peak - level);
    // A cylinder of twice the field's radius falls by a third of its level times the reach, and any
    // cylinder by twice its contrast times the reach.
    const float allowance = limit::trace * reach * std::abs(level) + least_fall;
    const float error = std::abs(fall - slope);
    if (error > gain * mean.pattern + allowance ||
        !(std::max(error, gain * mean.pattern) < limit::agreement * reach * (mean.peak - level)))
      return {};
    // Whatever a flat field leaves is the same in every view.
    Series air = levels;
    for (std::size_t view = 0; view < air.size(); ++view) {
      if (!(std::abs(falls[view] - fall) <= gain * noise + least_fall)) air[view] = NAN;
    }
    return covered_fraction(air) <= 1 - limit::air_views ? air : Series();
  }
};

// A covered end follows the other one. Where both are covered, they keep their last levels.
void fill_covered_views(Air& air) {
  const auto is_seen = [](float level) { return !std::isnan(level); };
  float first = *std::ranges::find_if(air.first, is_seen);
  float last = *std::ranges::find_if(air.last, is_seen);
  for (std::size_t view = 0; view < air.first.size(); ++view) {
    const float change = is_seen(air.first[view])  ? air.first[view] - first
                         : is_seen(air.last[view]) ? air.last[view] - last
                                                   : 0;
    air.first[view] = first = is_seen(air.first[view]) ? air.first[view] : first + change;
    air.last[view] = last = is_seen(air.last[view]) ? air.last[view] : last + change;
  }
}

// From the middle of each end's channels to the end itself.
void extrapolate_to_ends(Air& air, Index half, Index channels) {
  for (std::size_t view = 0; view < air.first.size(); ++view) {
    const float beyond = (air.last[view] - air.first[view]) * half / (channels - 2 * half);
    air.first[view] -= beyond;
    air.last[view] += beyond;
  }
}

std::optional<float> floor_of(const DetectorEnd& left, const DetectorEnd& right, float peak) {
  const Index views = std::ssize(left.levels);
  const auto lower = [&](Index view) -> const DetectorEnd& {
    return !right.is_far || (left.is_far && left.levels[view] < right.levels[view]) ? left : right;
  };
  Series levels;
  for (Index view = 0; view < views; ++view) levels.push_back(lower(view).levels[view]);
  const float floor = quantile(levels, limit::floor_views / 2);
  const float noise = std::max(left.noise, right.noise) / std::sqrt(2.0F * left.half);
  const float tolerance = limit::air * noise + limit::resolution * (peak - floor);
  Series falls;
  for (Index view = 0; view < views; ++view) {
    if (std::abs(levels[view] - floor) < tolerance) falls.push_back(lower(view).falls[view]);
  }
  if (std::ssize(falls) < limit::floor_views * views ||
      quantile(std::move(levels), limit::rare) < floor - tolerance)
    return {};
  // The cylinders of air_levels() again, but here the noise counts against air. None is negative.
  const double doubt = limit::air * 2 * noise / std::sqrt(falls.size());
  const float most_fall = left.reach * std::min(floor > 0 ? limit::trace * floor : HUGE_VALF,
                                                limit::agreement * (peak - floor));
  if (!(std::abs(midmean(std::move(falls))) + doubt < most_fall)) return {};
  return floor;
}

}  // namespace

std::optional<Air> measure_air(Input sinogram, const FanBeam& geometry) {
  const MeanView mean(sinogram);
  std::optional<Air> both_ends;
  std::optional<Air> one_end;
  // Fewer channels are noisier, so they must be covered clearly less often.
  double most_covered = 1;
  for (const Index parts : end_parts) {
    if (most_covered <= 0) break;
    const DetectorEnd left(sinogram, geometry, 0, parts);
    const DetectorEnd right(sinogram, geometry, 1, parts);
    const Index half = left.half;
    const float slope = (right.level - left.level) * half / (sinogram.cols - 2 * half);
    Air air{left.air_levels(mean, slope), right.air_levels(mean, -slope),
            std::hypot(left.noise, right.noise) / std::sqrt(8.0F * half),
            mean.pattern / std::sqrt(2.0F * half)};
    if (left.is_far && right.is_far && !air.first.empty() && !air.last.empty()) {
      const double covered = covered_fraction(air.first) + covered_fraction(air.last);
      if (covered >= most_covered) continue;
      most_covered = covered - limit::rare;
      fill_covered_views(air);
      extrapolate_to_ends(air, half, sinogram.cols);
      both_ends = std::move(air);
    } else if (!one_end) {
      const DetectorEnd& lower =
          !right.is_far || (left.is_far && left.level < right.level) ? left : right;
      const Series levels = lower.air_levels(mean, 0);
      if (levels.empty()) continue;
      one_end = Air{levels, levels, lower.noise / std::sqrt(2.0F * half), air.pattern};
      fill_covered_views(*one_end);
    }
  }
  return both_ends ? both_ends : one_end;
}

std::optional<float> air_floor(Input sinogram, const FanBeam& geometry) {
  const float peak = MeanView(sinogram).peak;
  for (const Index parts : end_parts) {
    if (const auto floor = floor_of(DetectorEnd(sinogram, geometry, 0, parts),
                                    DetectorEnd(sinogram, geometry, 1, parts), peak))
      return floor;
  }
  return {};
}

}  // namespace clce
