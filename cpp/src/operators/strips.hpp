// Moves pixels between images and the strips that the ray kernels work on.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "kernels/strip.hpp"
#include "operators/lanes.hpp"

namespace clce {

using LaneOrder = std::array<int, max_lanes>;

/// The strips of a packed image or, for the shallow rays, of its transpose.
class StripLayout {
 public:
  StripLayout(const Packing& packing, const Grid& grid, bool transposed);

  [[nodiscard]] Index count() const;
  /// The size of one strip.
  [[nodiscard]] Index floats() const;
  [[nodiscard]] Strip strip(Index index, float* cells) const;
  /// If the lanes hold each other's transposes, these strips serve the shallow rays too. The result
  /// names the lane whose transpose each one holds.
  [[nodiscard]] std::optional<LaneOrder> transposed_lanes() const;

  /// Fills all the strips, margins included, from the slices.
  void pack(Input image, float* cells, const Execution& execution) const;
  /// The transpose of pack(), for one strip. It adds to the images if `add`.
  void unpack(const float* cells, Index index, const LaneImages& images, bool add) const;

 private:
  void pack_strip(Input image, Index index, float* cells) const;
  [[nodiscard]] Index rows_in(Index index) const;
  /// Through a lane's image, from the top of a strip's column.
  [[nodiscard]] Walk tile_walk(int lane, Index index, Index left) const;

  const Packing* packing_;
  Index rows_;
  Index columns_;
  /// The grid's center along the strips' columns and rows, in pixels.
  Point center_;
  std::vector<Walk> walks_;
};

/// Fans that go through one set of strips.
struct StripPass {
  /// The steep or the shallow rays of an orbit.
  struct Source {
    const Orbit* orbit;
    bool transposed;
  };

  StripLayout layout;
  std::vector<Source> sources;
  /// For steep rays and for shallow ones, the packing's lane that each lane of the strips serves.
  std::array<LaneOrder, 2> lanes;
};

/// One pass or two, which hold every ray of the packing once.
std::vector<StripPass> strip_passes(const Packing& packing, const Grid& grid);

}  // namespace clce
