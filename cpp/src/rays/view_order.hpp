// A scan's views by angle, whatever order they came in.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "clce/geometry.hpp"
#include "support/numbers.hpp"

namespace clce {

/// Interpolation between views: the sum of weights[i] times view views[i].
struct ViewTaps {
  std::array<Index, 4> views = {};
  std::array<float, 4> weights = {};

  [[nodiscard]] float read(Input sinogram, Index channel) const {
    float sum = 0;
    for (int i = 0; i < 4; ++i) sum += weights[i] * sinogram.row(views[i])[channel];
    return sum;
  }
};

/// The width in channels beyond which a scan with this step is no longer aliased along its views.
Index smoothing_scale(double view_step, Index channels);

/// A view's rank is its place by rising angle. Ranks start after the widest gap, and go on round
/// the circle in both directions: rank + size() is the same view, one turn later.
class ViewOrder {
 public:
  explicit ViewOrder(const FanBeam& geometry);

  [[nodiscard]] Index size() const { return std::ssize(views_); }
  [[nodiscard]] Index view(Index rank) const { return views_[rank - turns(rank) * size()]; }
  [[nodiscard]] double angle(Index rank) const {
    return angles_[rank - turns(rank) * size()] + two_pi * turns(rank);
  }
  [[nodiscard]] double gap_after(Index rank) const { return angle(rank + 1) - angle(rank); }
  /// Whether that gap stands out so far that it ends an arc, and is no sparse step.
  [[nodiscard]] bool is_hole_after(Index rank) const { return gap_after(rank) >= smallest_hole_; }
  [[nodiscard]] Index holes() const { return holes_; }
  /// The mean step between distinct angles, without the holes.
  [[nodiscard]] double step() const { return step_; }

  /// The last rank, from 0 to size() - 1, that is not past the direction `angle`.
  [[nodiscard]] Index rank_before(double angle) const;
  /// The ranks within `radius` of one, in its own arc.
  [[nodiscard]] std::pair<Index, Index> neighbours(Index rank, Index radius) const;
  /// The cubic through the nearest views. It reaches one step into a hole, and is empty beyond.
  [[nodiscard]] std::optional<ViewTaps> taps_at(double direction) const;

 private:
  /// Ranks stay within a turn or two, and counting those is quicker than a division.
  [[nodiscard]] Index turns(Index rank) const {
    Index count = 0;
    for (; rank < 0; rank += size()) --count;
    for (; rank >= size(); rank -= size()) ++count;
    return count;
  }

  std::vector<Index> views_;
  std::vector<double> angles_;
  double smallest_hole_;
  Index holes_ = 0;
  double step_;
};

}  // namespace clce
