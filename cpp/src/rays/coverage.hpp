// Which lines a scan measures. A line counts if a ray or its conjugate lies along it.
#pragma once

#include <vector>

#include "clce/stack.hpp"
#include "rays/view_order.hpp"

namespace clce {

/// View angles between two arcs. Each view stands for half a step on either side of it.
struct Hole {
  double start;
  double length;
  /// The views on either side.
  Index view_before;
  Index view_after;
};

class Coverage {
 public:
  explicit Coverage(const FanBeam& geometry) : Coverage(geometry, ViewOrder(geometry)) {}
  Coverage(const FanBeam& geometry, const ViewOrder& order);

  /// The angle that a view stands for: half of the gap on either side, but none of a hole.
  [[nodiscard]] double step(Index view) const { return steps_[view]; }
  /// The angle that all the views stand for.
  [[nodiscard]] double arc() const { return arc_; }
  /// Empty for a full turn, however sparse.
  [[nodiscard]] const std::vector<Hole>& holes() const { return holes_; }
  /// The fraction of the lines at a channel's distance from the axis that were not measured.
  [[nodiscard]] double missing_fraction(double channel) const;
  /// The fraction of a slice's line integrals that were not measured, so lines through air may be
  /// missing. The slice may go on beyond the detector, by `added` channels before the first.
  [[nodiscard]] double unmeasured_fraction(Input slice, Index added = 0) const;
  /// The widest range of directions that is missing where the detector has conjugate rays.
  [[nodiscard]] double widest_missing() const { return widest_missing_; }
  /// 180 degrees plus the fan: the shortest single arc that misses no line.
  [[nodiscard]] double shortest_arc() const;
  /// Whether so few directions are missing that FBP can bridge them.
  [[nodiscard]] bool is_complete() const;

 private:
  /// Calls visit(length) for each range of view angles in which a channel's line is missed.
  template <class Visit>
  void for_each_missing(double channel, const Visit& visit) const;

  const FanBeam* geometry_;
  std::vector<double> steps_;
  std::vector<Hole> holes_;
  double arc_ = 0;
  double widest_missing_ = 0;
};

}  // namespace clce
