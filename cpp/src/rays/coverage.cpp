#include "rays/coverage.hpp"

#include <algorithm>

#include "rays/conjugate.hpp"

namespace clce {

template <class Visit>
void Coverage::for_each_missing(double channel, const Visit& visit) const {
  for (const Hole& hole : holes_) {
    if (!has_conjugate(*geometry_, channel)) {
      visit(hole.length);
      continue;
    }
    for (const Hole& other : holes_) {
      const double start =
          wrap_angle(hole.start + conjugate_turn(*geometry_, channel) - other.start);
      for (const double from : {start, start - two_pi}) {
        visit(std::max(std::min(from + hole.length, other.length) - std::max(from, 0.0), 0.0));
      }
    }
  }
}

Coverage::Coverage(const FanBeam& geometry, const ViewOrder& order)
    : geometry_(&geometry), steps_(geometry.views()) {
  for (Index rank = 0; rank < order.size(); ++rank) {
    const bool is_hole = order.is_hole_after(rank);
    const double gap = is_hole ? order.step() : order.gap_after(rank);
    steps_[order.view(rank)] += gap / 2;
    steps_[order.view(rank + 1)] += gap / 2;
    arc_ += gap;
    if (!is_hole) continue;
    holes_.push_back({order.angle(rank) + gap / 2, std::max(order.gap_after(rank) - gap, 0.0),
                      order.view(rank), order.view(rank + 1)});
  }
  for (Index n = 0; n < geometry.channels(); n += 1 + geometry.channels() / 64) {
    if (!has_conjugate(geometry, n)) continue;
    for_each_missing(n, [&](double angle) { widest_missing_ = std::max(widest_missing_, angle); });
  }
}

double Coverage::missing_fraction(double channel) const {
  double missing = 0;
  for_each_missing(channel, [&](double angle) { missing += angle; });
  return missing / two_pi;
}

double Coverage::unmeasured_fraction(Input slice, Index added) const {
  constexpr Index enough_views = 64;
  double missing = 0;
  double total = 0;
  for (Index n = 0; n < slice.cols; ++n) {
    double sum = 0;
    for (Index view = 0; view < slice.rows; view += 1 + slice.rows / enough_views)
      sum += slice.row(view)[n];
    const bool is_added = n < added || n >= added + geometry_->channels();
    missing += std::abs(sum) * (is_added ? 1 : missing_fraction(n - added));
    total += std::abs(sum);
  }
  return total > 0 ? missing / total : 0;
}

double Coverage::shortest_arc() const {
  return pi + geometry_->fan_angle(geometry_->channels() - 1.0) - geometry_->fan_angle(0);
}

bool Coverage::is_complete() const {
  if (holes_.size() != 1) return widest_missing_ <= pi / 6;
  // A parallel half turn has nothing to spare, so it may lack its last few views.
  const double allowance = geometry_->detector() == Detector::parallel ? pi / 18 : 1e-6 * pi;
  return two_pi - holes_[0].length >= shortest_arc() - allowance;
}

}  // namespace clce
