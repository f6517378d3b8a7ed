// The projector for packings of few lanes. It sorts the rays by slope into sectors, and takes each
// sector through an image that is sheared to suit it.
#pragma once

#include <array>
#include <vector>

#include "kernels/sheared.hpp"
#include "operators/lanes.hpp"

namespace clce {

/// Made for one packing, which each call must pass again. It refers to the table, and borrows
/// scratch memory.
class Sectors {
 public:
  Sectors(const Packing& packing, const Grid& grid, const std::vector<double>& fan_angles,
          Index views, const ChannelTable& table, float pixel_length);
  // The runs point into the views.
  Sectors(Sectors&&) = default;
  Sectors& operator=(Sectors&&) = default;

  void project(const Packing& packing, Input image, Output sinogram, Scratch& scratch,
               const Execution& execution) const;
  void backproject(const Packing& packing, Input sinogram, const LaneImages& images,
                   Scratch& scratch, const Execution& execution) const;

  /// Sectors of steep rays, and as many of shallow ones.
  static constexpr int count = sheared_rows;

 private:
  void add_view(Index view, double angle, const std::vector<double>& fan_angles);
  /// One of `pieces` about equal parts of a sector.
  [[nodiscard]] Runs runs(bool transposed, int sector, Index piece = 0, Index pieces = 1) const;

  Grid grid_;
  ChannelTable table_;
  float pixel_length_;
  std::vector<ShearedView> views_;
  /// If the lanes are an image and its mirror image, a ray gives the same two values as its own
  /// mirror image does. These views then stand in for the negative slopes, which halves the
  /// shearing.
  std::vector<ShearedView> mirrors_;
  /// By `transposed`, then by rising slope.
  std::array<std::array<std::vector<Run>, count>, 2> runs_;
};

}  // namespace clce
