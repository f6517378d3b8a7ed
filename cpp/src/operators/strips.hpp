// Moves pixels between images and the strips that the ray kernels work on.
#pragma once

#include <vector>

#include "kernels/strip.hpp"
#include "operators/lanes.hpp"

namespace clce {

/// The strips of a packed image or, for the shallow rays, of its transpose.
class StripLayout {
 public:
  StripLayout(const Packing& packing, const Grid& grid, bool transposed);

  [[nodiscard]] Index count() const;
  /// The size of one strip.
  [[nodiscard]] Index floats() const;
  [[nodiscard]] Strip strip(Index index, float* cells) const;

  /// Fills a whole strip, margins included, from the slices.
  void pack(Input image, Index index, float* cells) const;
  /// The transpose of pack(). It adds to the images if `add`.
  void unpack(const float* cells, Index index, const LaneImages& images, bool add) const;

 private:
  /// Calls visit(lane, line) for each run of pixels in a strip, in an order that suits the cache.
  template <class Visit>
  void for_each_line(Index index, const Visit& visit) const;

  const Packing* packing_;
  Index rows_;
  Index columns_;
  /// The grid's center along the strips' columns and rows, in pixels.
  Point center_;
  std::vector<Walk> walks_;
};

}  // namespace clce
