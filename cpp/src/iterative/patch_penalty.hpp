#pragma once

#include <vector>

#include "clce/execution.hpp"
#include "kernels/patches.hpp"
#include "support/buffer.hpp"

namespace clce {

/// The penalty of kernels/patches.hpp, for slices of one size with zeros all round them. A slice at
/// the end of a stack has its one neighbour on both sides.
class PatchPenalty {
 public:
  /// Takes a shape for each slice.
  PatchPenalty(Index rows, Index cols, std::vector<PatchShape> shapes, const Execution& execution);

  /// Returns the penalty, and adds its gradient to `gradient`.
  double add_to(Input images, Output gradient);

 private:
  [[nodiscard]] Index slices() const { return std::ssize(shapes_); }
  /// The slice in a layer of a slice's windows.
  [[nodiscard]] Index layer_slice(Index slice, int layer) const;
  /// The first image row of the windows of a row of cells.
  [[nodiscard]] Index window_top(Index cell_row) const { return cell_row * cell_side - top_ - 1; }
  /// The lines of an image row, which may lie outside the image.
  [[nodiscard]] float* pixel_lines(Index slice, Index row) const;
  [[nodiscard]] PatchWindows windows(Index slice, Index cell_row) const;
  /// The lines of a row of cells in moments_ or slopes_.
  [[nodiscard]] float* matrix_lines(const Buffer<float>& matrices, Index cell_row) const;
  void add_gradient(Index slice, Index cell_row, int worker, Output gradient) const;

  const Execution& execution_;
  std::vector<PatchShape> shapes_;
  const PatchPasses& passes_;
  Index cell_rows_;
  CellRow row_;
  /// The cells are centred on the image, and cover every patch that touches it. These are the
  /// pixels that they have above and before it.
  Index top_;
  Index left_;
  /// A row for each slice.
  Plane pixels_;
  /// Of one slice at a time.
  Buffer<float> moments_;
  Buffer<float> slopes_;
  /// A row for each worker.
  Plane gradients_;
};

}  // namespace clce
