#include "diagnosis/overlap_agreement.hpp"

#include <algorithm>
#include <cmath>

#include "rays/conjugate.hpp"

namespace clce {

OverlapAgreement::OverlapAgreement(Input slice, const Sampling& sampling)
    : ConjugateTest(sampling), slice_(slice), order_(sampling.order) {
  const Index enough_anchors = order_.holes() > 0 ? 128 : 48;
  for (Index rank = 0; rank < order_.size(); ++rank) {
    if (rank % ceil_div(order_.size(), enough_anchors) == 0) anchors_.push_back(order_.angle(rank));
    if (!order_.is_hole_after(rank)) continue;
    anchors_.push_back(order_.angle(rank) + order_.step() / 2);
    anchors_.push_back(order_.angle(rank + 1) - order_.step() / 2);
  }
  double mean = 0;
  const Index stride = slice.slice_size() / 30'000 | 1;
  const Index count = ceil_div(slice.slice_size(), stride);
  for (Index i = 0; i < count; ++i) mean += slice.data[i * stride];
  for (Index i = 0; i < count; ++i)
    variance_ += square(slice.data[i * stride] - mean / count) / count;
}

const OverlapAgreement::Plan& OverlapAgreement::plan_for(Index spacing) const {
  const std::scoped_lock lock(mutex_);
  Plan& plan = plans_[spacing];
  if (plan.rows) return plan;
  // Only the views that some pair reads are smoothed.
  std::vector<Index> used;
  std::vector<Index> row_of(slice_.rows, -1);
  const auto renumbered = [&](ViewTaps taps) {
    for (Index& view : taps.views) {
      if (row_of[view] < 0) {
        row_of[view] = std::ssize(used);
        used.push_back(view);
      }
      view = row_of[view];
    }
    return taps;
  };
  for (const int direction : {1, -1}) {
    for (const double anchor : anchors_) {
      const auto own = order_.taps_at(anchor);
      for (Index bump = 0; own && 2 * bump * spacing < channels(); ++bump) {
        const double channel = geometry().center() + direction * bump * spacing;
        if (const auto other = order_.taps_at(anchor + conjugate_turn(geometry(), channel))) {
          plan.pairs[direction < 0 ? 1 : 0].push_back({bump, renumbered(*own), renumbered(*other)});
        }
      }
    }
  }
  const Plane rows(std::ssize(used), slice_.cols);
  for (Index row = 0; row < rows.rows; ++row)
    std::copy_n(slice_.row(used[row]), rows.cols, rows.row(row));
  plan.rows = std::make_unique<SmoothRows>(rows, spacing, Execution{.threads = 1});
  return plan;
}

Mismatch OverlapAgreement::compare(const Pose& pose, const Window& window) const {
  const Plan& plan = plan_for(window.spacing);
  const Plane bumps = plan.rows->columns(pose.center - window.side * window.spacing,
                                         2 * window.side + 1, {.threads = 1});
  PairSums sums;
  for (const Pair& pair : plan.pairs[pose.direction < 0 ? 1 : 0]) {
    if (pair.bump > window.side) continue;
    sums.add(pair.bump, pair.own.read(bumps, window.side + pair.bump),
             pair.conjugate.read(bumps, window.side - pair.bump));
  }
  if (sums.count() < window.side)
    return {.ratio = 1, .cost = 0, .values = {1, 1}, .slopes = {1, 1}};
  const double interpolation_error = 1e-7 * variance_;
  const Disagreement values = sums.mean_values(interpolation_error);
  // So that a window which holds next to nothing of the scan is no match.
  const double floor = 1e-5 * variance_ * channels() / (window.side * window.spacing);
  const double independent_views = std::clamp(sums.count() / (8.0 * window.side), 1.0, 8.0);
  return {.ratio = (values.error + floor) / (values.energy + floor),
          .cost = independent_views * std::log(values.error),
          .values = values,
          .slopes = sums.mean_slopes(interpolation_error)};
}

}  // namespace clce
