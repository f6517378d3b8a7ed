#include "operators/fbp_views.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "rays/detector.hpp"

namespace clce {
namespace {

// Then only a whole turn holds each line. Otherwise a half turn is taken to, as a high pitch needs.
bool is_far_offset(const FanBeam& fan) {
  return std::abs(detector_offset(fan)) > 0.1 * fan.channels();
}

// The centre keeps its fraction of a channel, so that opposite views still interlace.
FanBeam parallel_rays(const FanBeam& fan) {
  const double fraction = fan.center() - std::floor(fan.center());
  const double before = -fan.ray_offset(-0.5) / fan.ray_spacing();
  const double after = fan.ray_offset(fan.channels() - 0.5) / fan.ray_spacing();
  const double center = std::max(std::floor(before - fraction), 0.0) + fraction;
  const auto channels = static_cast<Index>(std::max(center + after, center + 0.5)) + 1;
  return FanBeam::parallel({0}, channels, fan.ray_spacing(), center);
}

// The longest run of counts that reach `least`.
Range longest_run(const std::vector<Index>& counts, Index least) {
  Range best;
  for (Index first = 0, end = 0; first < std::ssize(counts); first = end + 1) {
    for (end = first; end < std::ssize(counts) && counts[end] >= least;) ++end;
    if (end - first > best.size()) best = {first, end};
  }
  return best;
}

}  // namespace

FbpViews::FbpViews(const ConeBeam& upright)
    : cone_(upright),
      helix_(upright.is_helical() ? std::optional<Helix>(upright) : std::nullopt),
      turn_(helix_ ? upright.fan().with_views(4) : upright.fan()),
      redundancy_(turn_),
      filtered_fan_(helix_ ? parallel_rays(upright.fan()) : upright.fan()) {
  if (helix_) {
    groups_ = helix_->views_a_half_turn() * (is_far_offset(turn_) ? 2 : 1);
    for (const Helix::ParallelView& view : helix_->views())
      views_.push_back({view.angle, view.height, view.feed, wrap(view.step, groups_)});
    std::ranges::stable_sort(views_, {}, &SweptView::group);
    return;
  }
  const std::vector<double>& heights = upright.heights();
  for (Index view = 0; view < upright.views(); ++view)
    views_.push_back({upright.angles()[view], heights[view], 0, view});
  for (const BridgingView& bridge : redundancy_.bridges()) {
    const double height = (heights[bridge.view_before] + heights[bridge.view_after]) / 2;
    views_.push_back({bridge.angle, height, 0, std::ssize(views_)});
  }
  groups_ = std::ssize(views_);
}

std::vector<ViewTaps> FbpViews::taps(Index view) const {
  std::vector<ViewTaps> taps;
  if (helix_) {
    for (Index n = 0; n < cone_.channels(); ++n)
      taps.push_back(helix_->taps_at(views_[view].angle - cone_.fan().fan_angle(n)));
  } else if (view >= cone_.views()) {
    const auto [angle, step, before, after, fraction] = redundancy_.bridges()[view - cone_.views()];
    taps.assign(cone_.channels(), {{before, after, after, after}, {1 - fraction, fraction}});
  }
  return taps;
}

std::vector<float> FbpViews::weights(Index view) const {
  std::vector<float> weights(cone_.channels());
  redundancy_.weights(helix_ ? 0 : view, weights.data());
  if (!helix_) return weights;
  // The four views of turn_ have steps of pi / 2.
  for (float& weight : weights)
    weight =
        (is_far_offset(turn_) ? weight * 2 : static_cast<float>(pi)) / helix_->views_a_half_turn();
  return weights;
}

// A slice is covered if some points on the circle lie on the detector in a view of each group.
Range FbpViews::covered_slices(const VolumeGrid& grid, double radius) const {
  const Index points = radius > 0 ? 12 : 1;
  const double source = turn_.source_to_center();
  const double slope = cone_.row_spacing() / source;
  const double rim = std::min(radius, 0.99 * source);
  std::vector<Index> counts(grid.slices() + 1);
  for (Index point = 0; point < points; ++point) {
    std::vector<Range> runs;
    for (Index index = 0; index < std::ssize(views_); ++index) {
      const SweptView& view = views_[index];
      const double along = rim * std::cos(view.angle - two_pi * point / points);
      const double across = rim * std::sin(view.angle - two_pi * point / points);
      const double fan_angle =
          helix_ ? std::asin(across / source) : std::atan(across / (source - along));
      double distance =
          helix_ ? source * std::cos(fan_angle) - along : std::hypot(across, source - along);
      if (turn_.detector() == Detector::flat) distance *= std::cos(fan_angle);
      const auto slice_of = [&](double row) {
        const double z =
            view.height - view.feed * fan_angle + (row - cone_.center_row()) * slope * distance;
        return std::clamp<double>(grid.slice_at(z), -0.5, grid.slices() - 0.5);
      };
      runs.push_back({static_cast<Index>(std::ceil(slice_of(-0.5001))),
                      static_cast<Index>(std::floor(slice_of(cone_.rows() - 0.4999) + 1))});
      if (index + 1 < std::ssize(views_) && views_[index + 1].group == view.group) continue;
      std::ranges::sort(runs, {}, &Range::first);
      Index reached = 0;
      for (const Range& run : runs) {
        if (run.end <= std::max(run.first, reached)) continue;
        ++counts[std::max(run.first, reached)];
        --counts[reached = run.end];
      }
      runs.clear();
    }
  }
  std::partial_sum(counts.begin(), counts.end(), counts.begin());
  return longest_run(counts, points * groups_);
}

}  // namespace clce
