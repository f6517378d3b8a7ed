// The projector for packings of few lanes. It sorts the rays by slope into sectors, and takes each
// sector through an image that is sheared to suit it.
#pragma once

#include <array>
#include <vector>

#include "kernels/sheared.hpp"
#include "operators/lanes.hpp"

namespace clce {

/// Made for one call. It refers to the packing and the table, and borrows scratch memory.
class Sectors {
 public:
  Sectors(const Packing& packing, const Grid& grid, const std::vector<double>& fan_angles,
          Input sinogram, const ChannelTable& table, float pixel_length);

  void project(Input image, Output sinogram, Scratch& scratch, const Execution& execution) const;
  void backproject(Input sinogram, Output image, Scratch& scratch,
                   const Execution& execution) const;

  /// Sectors of steep rays, and as many of shallow ones.
  static constexpr int count = sheared_rows;

 private:
  void add_view(const ShearedView& view, double angle, const std::vector<double>& fan_angles);
  /// One of `pieces` about equal parts of a sector.
  [[nodiscard]] Runs runs(bool transposed, int sector, Index piece = 0, Index pieces = 1) const;

  const Packing* packing_;
  Grid grid_;
  ChannelTable table_;
  float pixel_length_;
  std::vector<ShearedView> views_;
  /// By `transposed`, then by rising slope.
  std::array<std::array<std::vector<Run>, count>, 2> runs_;
};

}  // namespace clce
