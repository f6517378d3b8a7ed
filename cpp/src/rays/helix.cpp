#include "rays/helix.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "clce/error.hpp"
#include "numerics/robust.hpp"
#include "support/message.hpp"

namespace clce {
namespace {

[[noreturn]] void refuse_helix(const std::string& cause) {
  throw GeometryError(
      message("FBP of a helix needs ", cause, "; reconstruct with method \"iterative\""));
}

}  // namespace

std::vector<double> running_angles(const ConeBeam& geometry) {
  std::vector<double> angles = geometry.angles();
  const auto [low, high] = std::ranges::minmax(angles);
  if (high - low > 1.001 * two_pi) return angles;
  for (std::size_t view = 1; view < angles.size(); ++view)
    angles[view] = angles[view - 1] + signed_angle(angles[view] - angles[view - 1]);
  return angles;
}

Helix::Helix(const ConeBeam& geometry) {
  const std::vector<double> angles = running_angles(geometry);
  std::vector<Index> order(angles.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index view) { return angles[view]; });
  Series gaps;
  for (const Index view : order) {
    if (!angles_.empty() && angles[view] - angles_.back() < 1e-7) {
      if (std::abs(geometry.heights()[view] - heights_.back()) > geometry.row_spacing())
        refuse_helix(message("one height at each angle, but view ", view, " has a second"));
      continue;
    }
    if (!angles_.empty()) gaps.push_back(static_cast<float>(angles[view] - angles_.back()));
    angles_.push_back(angles[view]);
    order_.push_back(view);
    heights_.push_back(geometry.heights()[view]);
  }
  const FanBeam& fan = geometry.fan();
  const double before = fan.fan_angle(fan.channels() - 1.0);
  const double after = -fan.fan_angle(0);
  const double arc = angles_.back() - angles_.front();
  if (arc < pi + before + after) {
    refuse_helix(message("180 degrees plus the fan, ", degrees(pi + before + after),
                         ", but the views cover ", degrees(arc)));
  }
  const double step = midmean(gaps);
  const auto widest = std::ranges::max_element(gaps);
  if (*widest > std::min(std::max(4.5 * step, pi / 18), pi / 2 + 1e-6)) {
    refuse_helix(message("steady steps, but there is a gap of ", degrees(*widest),
                         " degrees after view ", order_[widest - gaps.begin()]));
  }
  // Rounding must not tip an odd count either way.
  views_a_half_turn_ = static_cast<Index>(std::min(pi / step + 0.75, max_views / 2.0));

  const double parallel_step = pi / views_a_half_turn_;
  const double reach = std::max({std::min(before, after), step / 2});
  for (auto index =
           static_cast<Index>(std::ceil((angles_.front() + before) / parallel_step - 1e-6));
       index * parallel_step + after <= angles_.back() + 1e-6; ++index) {
    const double angle = index * parallel_step;
    const double height = height_at(angle);
    const double feed = (height_at(angle + reach) - height_at(angle - reach)) / (2 * reach);
    if (std::abs(height_at(angle + reach) - height - feed * reach) > geometry.row_spacing()) {
      refuse_helix(
          message("a steady feed, but the heights jump near view ", order_[rank_at(angle)]));
    }
    views_.push_back({index, angle, height, feed});
  }
}

Index Helix::rank_at(double angle) const {
  return std::upper_bound(angles_.begin() + 1, angles_.end() - 1, angle) - angles_.begin() - 1;
}

double Helix::height_at(double angle) const {
  const Index rank = rank_at(angle);
  return std::lerp(heights_[rank], heights_[rank + 1],
                   (angle - angles_[rank]) / (angles_[rank + 1] - angles_[rank]));
}

// Hermite's cubic with slopes from the neighbours, whose weights stay small at any steps.
ViewTaps Helix::taps_at(double angle) const {
  const Index rank = rank_at(angle);
  const Index low = std::max<Index>(rank - 1, 0);
  const Index high = std::min(rank + 2, std::ssize(angles_) - 1);
  const double gap = angles_[rank + 1] - angles_[rank];
  const double t = std::clamp((angle - angles_[rank]) / gap, 0.0, 1.0);
  const double rise = t * t * (3 - 2 * t);
  const double first_slope = t * square(1 - t) * gap / (angles_[rank + 1] - angles_[low]);
  const double second_slope = -t * t * (1 - t) * gap / (angles_[high] - angles_[rank]);
  return {{order_[low], order_[rank], order_[rank + 1], order_[high]},
          {static_cast<float>(-first_slope), static_cast<float>(1 - rise - second_slope),
           static_cast<float>(rise + first_slope), static_cast<float>(second_slope)}};
}

}  // namespace clce
