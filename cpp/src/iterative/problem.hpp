// What the iterative method solves, whatever the geometry.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <vector>

#include "iterative/slice_statistics.hpp"

namespace clce {

/// Rays that share their statistics. A row is a view of a fan, or a detector row of a cone's view.
struct RaySet {
  const SliceStatistics* statistics;
  /// As in PreparedSlice.
  Input measured;
  Input weights;
  /// What the images must explain of the measured rays.
  Input target = measured;
};

struct Problem {
  /// All of one shape: one set for each slice, or one for them all.
  std::vector<RaySet> rays;
  /// Between each slice and the next, above 0 and at most 1.
  std::vector<double> couplings;
  Grid grid;
  /// The first and last slices, which are there only to hold the rays through the others.
  std::array<Index, 2> margins = {};

  [[nodiscard]] Index slices() const { return std::ssize(couplings) + 1; }
  [[nodiscard]] bool rays_cross_slices() const { return std::ssize(rays) < slices(); }
  /// 0 for a wanted slice.
  [[nodiscard]] Index depth_in_margin(Index slice) const {
    return std::max({margins[0] - slice, slice + 1 - slices() + margins[1], Index{0}});
  }
  [[nodiscard]] Index set_of(Index slice) const { return rays.size() > 1 ? slice : 0; }
  [[nodiscard]] const SliceStatistics& statistics(Index slice) const {
    return *rays[set_of(slice)].statistics;
  }
  /// The unit of the images.
  [[nodiscard]] double attenuation() const {
    double mean = 0;
    for (const RaySet& set : rays) mean += set.statistics->attenuation / rays.size();
    return mean;
  }
};

/// A use of the projector, or of its transpose, with lengths in pixels. Its rays are a stack with a
/// slice for each set.
struct Projection {
  bool is_transposed;
  Input from;
  Output to;
  /// What its owner does with the result.
  std::function<void()> then;
};

}  // namespace clce
