// Fills the vector lanes with images that share one set of rays.
//
// Slices of a stack share all their rays. So does a slice with its own quarter turns and mirror
// images, if those map the scan onto itself: one view of the eight copies is eight views of the
// slice. Either way an interpolation becomes two plain vector loads, with no gather.
#pragma once

#include <array>
#include <bit>
#include <functional>
#include <vector>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "support/buffer.hpp"

namespace clce {

inline constexpr int max_lanes = 16;

/// Pixel (row, col) of a turned or mirrored copy is at origin + row * row_step + col * col_step.
struct Walk {
  Index origin;
  Index row_step;
  Index col_step;

  bool operator==(const Walk&) const = default;
  [[nodiscard]] Walk transposed() const { return {origin, col_step, row_step}; }
  [[nodiscard]] Index at(Index row, Index col) const {
    return origin + row * row_step + col * col_step;
  }
};

/// y -> -y if mirrored, then quarter turns.
struct Symmetry {
  int quarter_turns;
  bool mirrored;

  [[nodiscard]] double map_angle(double angle) const;
  [[nodiscard]] Walk walk(const Grid& grid) const;
};

/// One computed view, and the view of the scan that it gives under each symmetry (or -1).
struct Orbit {
  double angle;
  std::array<int, 8> views;
};

/// Lane `slice * symmetries.size() + s` holds that slice under symmetry s.
struct Packing {
  std::vector<Symmetry> symmetries;
  /// By rising angle, so that neighbours touch the same pixels.
  std::vector<Orbit> orbits;
  Index slices = 0;
  /// A power of two; any lanes beyond used_lanes() are idle.
  int lanes = 0;

  /// Kernels come in tables by log2 of the lane count.
  [[nodiscard]] int kernel_index() const { return std::countr_zero(static_cast<unsigned>(lanes)); }
  [[nodiscard]] int used_lanes() const { return static_cast<int>(slices * symmetries.size()); }
  [[nodiscard]] Index slice_of(int lane) const { return lane / std::ssize(symmetries); }
  [[nodiscard]] Index symmetry_of(int lane) const { return lane % std::ssize(symmetries); }
};

/// What an operator pays for one pixel, in any one unit.
struct LaneCosts {
  /// For a view, by log2 of the lane count. Infinite where it has no kernel.
  std::array<double, 5> view;
  /// For filling a lane.
  double fill;
};

/// The cheapest packing for the first of `slices` slices. It may take fewer than all.
Packing choose_packing(const FanBeam& geometry, const Grid& grid, const LaneCosts& costs,
                       Index slices = 1);

/// Splits the stacks into packings, and calls work() on each with progress between.
void for_each_packing(const FanBeam& geometry, const Grid& grid, const LaneCosts& costs,
                      Input input, Output output, const Execution& execution,
                      const std::function<void(const Packing&, Input, Output)>& work);

/// One sinogram row seen from a lane: channel n is at start + n * step in the stack. The step is 0
/// if the lane has no view.
struct LanePlace {
  Index start;
  Index step;
};

inline LanePlace lane_place(Index views, Index channels, const Packing& packing, const Orbit& orbit,
                            int lane) {
  const Index symmetry = packing.symmetry_of(lane);
  if (lane >= packing.used_lanes() || orbit.views[symmetry] < 0) return {0, 0};
  const Index start = (packing.slice_of(lane) * views + orbit.views[symmetry]) * channels;
  if (packing.symmetries[symmetry].mirrored) return {start + channels - 1, -1};
  return {start, 1};
}

/// The same for a stack at hand. `data` is null if the lane has no view.
template <class T>
struct LaneRow {
  T* data;
  Index step;
};

template <class T>
LaneRow<T> lane_row(Stack<T> sinogram, const Packing& packing, const Orbit& orbit, int lane) {
  const auto [start, step] = lane_place(sinogram.rows, sinogram.cols, packing, orbit, lane);
  return {step == 0 ? nullptr : sinogram.data + start, step};
}

/// Gives each lane an image of its own to write, so that threads never share a pixel, and then
/// adds up the copies of each slice in a fixed order.
class LaneImages {
 public:
  LaneImages(const Packing& packing, Output image, Scratch& scratch);

  [[nodiscard]] float* of(int lane) const;
  void merge(const Execution& execution) const;

 private:
  const Packing* packing_;
  Output image_;
  float* copies_;
};

}  // namespace clce
