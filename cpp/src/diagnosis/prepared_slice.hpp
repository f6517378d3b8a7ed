// One slice as the reconstruction methods take it: with its faults found and the user's weights.
#pragma once

#include "clce/repair.hpp"
#include "support/buffer.hpp"

namespace clce {

struct PreparedSlice {
  /// Finite everywhere, with gains and flicker corrected. Rays that are left out are interpolated,
  /// which is good enough for statistics and for a first image.
  Plane sinogram;
  /// 1 for a typical ray, and 0 for one that is left out. Empty if all are 1.
  Plane weights;
  Faults faults;

  [[nodiscard]] bool is_weighted() const { return weights.size() > 0; }
};

/// Slice `slice` of stacks that require_weighted_sinogram() has passed.
PreparedSlice prepare_slice(Input sinogram, Input weights, Index slice, const FanBeam& geometry,
                            bool repair, const Execution& execution);

}  // namespace clce
