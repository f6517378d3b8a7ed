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

}  // namespace

DetectorEnds::End::End(Input sinogram, const FanBeam& geometry, Index side, Index half)
    : is_far(std::abs(side * (sinogram.cols - 1) - geometry.center()) >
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

float DetectorEnds::Pair::level_noise() const {
  return std::max(left.noise, right.noise) / std::sqrt(2.0F * half);
}

float DetectorEnds::Pair::fall_by_level(float level) const { return limit::trace * reach * level; }

float DetectorEnds::Pair::fall_by_contrast(float contrast) const {
  return limit::agreement * reach * contrast;
}

DetectorEnds::DetectorEnds(Input sinogram, const FanBeam& geometry) : channels_(sinogram.cols) {
  Series mean(sinogram.cols);
  for (Index view = 0; view < sinogram.rows; ++view) {
    for (Index n = 0; n < sinogram.cols; ++n) mean[n] += sinogram.row(view)[n] / sinogram.rows;
  }
  Series curvatures;
  for (Index depth = 1; depth <= sinogram.cols / 6; ++depth) {
    for (const Index n : {depth, sinogram.cols - 1 - depth})
      curvatures.push_back(mean[n - 1] - 2 * mean[n] + mean[n + 1]);
  }
  pattern_ = robust_deviation(std::move(curvatures)) / std::sqrt(6.0F);
  peak_ = quantile(std::move(mean), 1 - limit::rare);
  for (const Index parts : end_parts) {
    const Index half = std::max<Index>(channels_ / parts, 2);
    pairs_.push_back({half,
                      static_cast<float>(half * geometry.ray_spacing() / geometry.field_radius()),
                      End(sinogram, geometry, 0, half), End(sinogram, geometry, 1, half)});
  }
}

// An end's levels, with NaN wherever the object reaches it. Empty if that is so in over a quarter
// of the views. `slope` is the fall of sloping air.
Series DetectorEnds::air_levels(const Pair& pair, const End& end, float slope) const {
  const float gain = limit::air * std::sqrt(2.0F / pair.half);
  const float least_fall = limit::resolution / 4 * (peak_ - end.level);
  const float error = std::abs(end.fall - slope);
  if (error > gain * pattern_ + pair.fall_by_level(std::abs(end.level)) + least_fall ||
      !(std::max(error, gain * pattern_) < pair.fall_by_contrast(peak_ - end.level)))
    return {};
  // Whatever a flat field leaves is the same in every view.
  Series air = end.levels;
  for (std::size_t view = 0; view < air.size(); ++view) {
    if (!(std::abs(end.falls[view] - end.fall) <= gain * end.noise + least_fall)) air[view] = NAN;
  }
  return covered_fraction(air) <= 1 - limit::air_views ? air : Series();
}

Air DetectorEnds::one_level(const Pair& pair, const Series& levels, float noise) const {
  Air air{levels, levels, noise, pattern_ / std::sqrt(2.0F * pair.half)};
  fill_covered_views(air);
  return air;
}

std::optional<Air> DetectorEnds::air_at_both_ends() const {
  std::optional<Air> best;
  // Fewer channels are noisier, so they must be covered clearly less often.
  double most_covered = 1;
  for (const Pair& pair : pairs_) {
    const auto& [half, reach, left, right] = pair;
    const float slope = (right.level - left.level) * half / (channels_ - 2 * half);
    Air air{air_levels(pair, left, slope), air_levels(pair, right, -slope),
            std::hypot(left.noise, right.noise) / std::sqrt(8.0F * half),
            pattern_ / std::sqrt(2.0F * half)};
    if (!left.is_far || !right.is_far || air.first.empty() || air.last.empty()) continue;
    const double covered = covered_fraction(air.first) + covered_fraction(air.last);
    if (covered >= most_covered) continue;
    most_covered = covered - limit::rare;
    fill_covered_views(air);
    extrapolate_to_ends(air, half, channels_);
    best = std::move(air);
  }
  return best;
}

std::optional<Air> DetectorEnds::air() const {
  if (std::optional<Air> both = air_at_both_ends()) return both;
  for (const Pair& pair : pairs_) {
    // A bright fringe reads below air, so an end that is nearer to 0 goes before the lower one.
    for (const End* end : {&pair.lower(std::abs(pair.left.level), std::abs(pair.right.level)),
                           &pair.lower(pair.left.level, pair.right.level)}) {
      if (const Series levels = air_levels(pair, *end, 0); !levels.empty())
        return one_level(pair, levels, end->noise / std::sqrt(2.0F * pair.half));
    }
  }
  return {};
}

std::optional<float> DetectorEnds::floor_of(const Pair& pair, const Series& changes) const {
  const Index views = std::ssize(changes);
  const auto lower = [&](Index view) -> const End& {
    return pair.lower(pair.left.levels[view], pair.right.levels[view]);
  };
  Series levels;
  for (Index view = 0; view < views; ++view)
    levels.push_back(lower(view).levels[view] - changes[view]);
  const float floor = quantile(levels, limit::floor_views / 2);
  const float noise = pair.level_noise();
  const float tolerance = limit::air * noise + limit::resolution * (peak_ - floor);
  Series falls;
  for (Index view = 0; view < views; ++view) {
    if (std::abs(levels[view] - floor) < tolerance) falls.push_back(lower(view).falls[view]);
  }
  if (std::ssize(falls) < limit::floor_views * views ||
      quantile(std::move(levels), limit::rare) < floor - tolerance)
    return {};
  // Here the noise counts against air. What reads 0 or less at some time is no cylinder.
  const double doubt = limit::air * 2 * noise / std::sqrt(falls.size());
  const bool is_positive =
      floor + std::ranges::min(changes) > limit::least_air_level * (peak_ - floor);
  const float most_fall = std::min(is_positive ? pair.fall_by_level(floor) : HUGE_VALF,
                                   pair.fall_by_contrast(peak_ - floor));
  if (!(std::abs(midmean(std::move(falls))) + doubt < most_fall)) return {};
  return floor;
}

std::optional<Air> DetectorEnds::floor(const Series& changes, float noise) const {
  for (const Pair& pair : pairs_) {
    const std::optional<float> floor = floor_of(pair, changes);
    if (!floor) continue;
    Series levels = changes;
    for (float& level : levels) level += *floor;
    Air air = one_level(pair, levels, noise);
    // The lowest of noisy levels is too low.
    air.pattern = std::hypot(air.pattern, pair.level_noise());
    return air;
  }
  return {};
}

}  // namespace clce
