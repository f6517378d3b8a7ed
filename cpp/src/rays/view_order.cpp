#include "rays/view_order.hpp"

#include <algorithm>
#include <functional>
#include <limits>
#include <numeric>

#include "support/numbers.hpp"

namespace clce {

Index smoothing_scale(double view_step, Index channels) {
  return std::max({Index{2}, channels / 96, static_cast<Index>(channels * view_step / pi + 1e-6)});
}

ViewOrder::ViewOrder(const FanBeam& geometry)
    : views_(geometry.views()),
      smallest_hole_(std::numeric_limits<double>::infinity()),
      step_(two_pi) {
  const auto direction = [&](Index view) { return wrap_angle(geometry.angles()[view]); };
  std::iota(views_.begin(), views_.end(), 0);
  std::ranges::stable_sort(views_, {}, direction);
  std::vector<double> gaps(size());
  for (Index i = 0; i < size(); ++i) {
    gaps[i] = direction(view(i + 1)) - direction(view(i)) + (i + 1 == size() ? two_pi : 0);
  }
  const Index first = (std::ranges::max_element(gaps) - gaps.begin() + 1) % size();
  for (Index i = first; i < first + size(); ++i) {
    angles_.push_back(direction(view(i)) + (i >= size() ? two_pi : 0));
  }
  std::rotate(views_.begin(), views_.begin() + first, views_.end());

  // Holes are the few widest gaps, if they are far wider than all the others.
  std::ranges::sort(gaps, std::greater());
  const Index distinct =
      std::ranges::count_if(gaps, [&](double gap) { return gap > 0.02 * two_pi / size(); });
  if (size() > 1 && gaps[0] > pi * (1 + 1e-6)) holes_ = 1;
  for (Index count = 1; count < size() && count <= std::max<Index>(distinct / 8, 1); ++count) {
    if (gaps[count - 1] > std::max(2.5 * gaps[count], pi / 18)) holes_ = count;
  }
  if (holes_ > 0) smallest_hole_ = (gaps[holes_ - 1] + gaps[holes_]) / 2;
  if (distinct > holes_) {
    step_ = std::accumulate(gaps.begin() + holes_, gaps.end(), 0.0) / (distinct - holes_);
  }
}

Index ViewOrder::rank_before(double angle) const {
  const double place = angles_[0] + wrap_angle(angle - angles_[0]);
  return std::max<Index>(std::ranges::upper_bound(angles_, place) - angles_.begin() - 1, 0);
}

std::pair<Index, Index> ViewOrder::neighbours(Index rank, Index radius) const {
  radius = std::min(radius, holes_ > 0 ? size() : (size() - 1) / 2);
  if (holes_ == 0) return {rank - radius, rank + radius};
  Index first = rank;
  Index last = rank;
  while (first > rank - radius && !is_hole_after(first - 1)) --first;
  while (last < rank + radius && !is_hole_after(last)) ++last;
  return {first, last};
}

std::optional<ViewTaps> ViewOrder::taps_at(double direction) const {
  const double place = angles_[0] + wrap_angle(direction - angles_[0]);
  Index nearest = rank_before(direction);
  const bool in_hole = is_hole_after(nearest);
  if (angle(nearest + 1) - place < place - angle(nearest)) ++nearest;
  if (in_hole && std::abs(place - angle(nearest)) > 1.25 * step_) return {};

  // Views too close to one that is taken are skipped, since they would amplify the noise.
  std::array<Index, 4> ranks = {nearest};
  int count = 1;
  const auto [first, last] = neighbours(nearest, 12);
  Index low = nearest;
  Index high = nearest;
  for (const int wanted = in_hole ? 3 : 4; count < wanted;) {
    Index below = low - 1;
    Index above = high + 1;
    while (below >= first && angle(low) - angle(below) < 0.4 * step_) --below;
    while (above <= last && angle(above) - angle(high) < 0.4 * step_) ++above;
    if (below < first && above > last) break;
    const bool down = above > last || (below >= first && place - angle(low) < angle(high) - place);
    ranks[count++] = down ? (low = below) : (high = above);
  }
  ViewTaps taps;
  taps.views.fill(view(nearest));
  for (int i = 0; i < count; ++i) {
    double weight = 1;
    for (int j = 0; j < count; ++j) {
      if (j != i) weight *= (place - angle(ranks[j])) / (angle(ranks[i]) - angle(ranks[j]));
    }
    taps.views[i] = view(ranks[i]);
    taps.weights[i] = static_cast<float>(weight);
  }
  return taps;
}

}  // namespace clce
