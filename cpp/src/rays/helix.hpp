// A helical scan as parallel views: each gathers the rays of one direction from the views around
// it.
#pragma once

#include <vector>

#include "clce/cone_geometry.hpp"
#include "rays/view_order.hpp"

namespace clce {

class Helix {
 public:
  /// Throws GeometryError for a gap in the angles, or an unsteady feed.
  explicit Helix(const ConeBeam& geometry);

  struct ParallelView {
    /// Its angle is `step` times pi over views_a_half_turn().
    Index step;
    double angle;
    /// The z of its central ray's source, and the rise of that in a radian.
    double height;
    double feed;
  };

  /// By rising angle. The scan has all their rays.
  [[nodiscard]] const std::vector<ParallelView>& views() const { return views_; }
  [[nodiscard]] Index views_a_half_turn() const { return views_a_half_turn_; }
  /// A cubic through the scan's views, at an angle that runs on as those of views() do.
  [[nodiscard]] ViewTaps taps_at(double angle) const;

 private:
  /// The last of the sorted views, but for the very last, that is not past the angle.
  [[nodiscard]] Index rank_at(double angle) const;
  [[nodiscard]] double height_at(double angle) const;

  /// The distinct angles in rising order, and their views and heights.
  std::vector<double> angles_;
  std::vector<Index> order_;
  std::vector<double> heights_;
  Index views_a_half_turn_;
  std::vector<ParallelView> views_;
};

/// The scan's angles, made to run on if they were wrapped into one turn.
std::vector<double> running_angles(const ConeBeam& geometry);

}  // namespace clce
