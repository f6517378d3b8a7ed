#pragma once

#include <span>

#include "diagnosis/prepared_slice.hpp"

namespace clce {

/// The checked input of a reconstruction. Slices are prepared as they are needed, so that a long
/// series takes no more memory than a short one.
struct ScanStack {
  Input sinogram;
  Input weights;
  /// One for all the slices, or one for each.
  std::span<const FanBeam> geometries;
  bool repair;

  [[nodiscard]] Index slices() const { return sinogram.slices; }
  [[nodiscard]] const FanBeam& geometry(Index slice) const {
    return geometries[geometries.size() > 1 ? slice : 0];
  }
  [[nodiscard]] PreparedSlice prepare(Index slice, const Execution& execution) const {
    return prepare_slice(sinogram, weights, slice, geometry(slice), repair, execution);
  }
};

}  // namespace clce
