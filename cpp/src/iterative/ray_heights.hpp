// The heights that a cone's rays pass through, within an upright cylinder that holds the object.
#pragma once

#include <vector>

#include "clce/cone_beam.hpp"
#include "support/buffer.hpp"

namespace clce {

class RayHeights {
 public:
  /// Refers to both geometries.
  RayHeights(const ConeBeam& cone, const VolumeGrid& grid, double radius);

  /// The slices, in or beyond the grid, that the rays through some slices reach.
  [[nodiscard]] Range around(Range slices) const;
  /// The views and rows that have those rays. Empty if there are none.
  [[nodiscard]] cone_beam::ScanPart part_through(Range slices) const;
  /// Sets the weights of a part's rays to 0 where they reach beyond the slices.
  void leave_out_beyond(Range slices, cone_beam::ScanPart part, Output weights) const;

 private:
  /// In slices from the source, without those that interpolation adds.
  struct Span {
    float low;
    float high;
  };

  /// Calls visit(view, row, lowest slice, highest slice) for each row with a ray through the
  /// slices.
  template <class Visit>
  void for_each_row_through(Range slices, const Visit& visit) const;

  const ConeBeam& cone_;
  const VolumeGrid& grid_;
  /// [row][channel], and of each whole row.
  std::vector<Span> cells_;
  std::vector<Span> rows_;
};

}  // namespace clce
