#pragma once

#include <vector>

#include "iterative/slab.hpp"
#include "operators/joseph.hpp"

namespace clce {

/// The projector for a slab's slices on its grid, with lengths in pixels. Neighbours that share a
/// geometry share the vector lanes.
class SlabProjector {
 public:
  SlabProjector(const Slab& slab, const Execution& execution);

  void project(Input images, Output sinograms);
  void backproject(Input sinograms, Output images);

 private:
  const Execution& execution_;
  /// It takes the angles from a packing, so one serves all the slices.
  Joseph joseph_;
  /// In the order of their slices.
  std::vector<Packing> packings_;
};

}  // namespace clce
