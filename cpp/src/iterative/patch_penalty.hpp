#pragma once

#include "clce/execution.hpp"
#include "kernels/patches.hpp"
#include "support/buffer.hpp"

namespace clce {

/// The penalty of kernels/patches.hpp, for images of one size with zeros all round them.
class PatchPenalty {
 public:
  PatchPenalty(Index rows, Index cols, const Execution& execution);

  /// Returns the penalty, and adds its gradient to `gradient`.
  double add_to(PatchShape shape, Input image, Output gradient);

 private:
  /// The first image row of the windows of a row of cells.
  [[nodiscard]] Index window_top(Index cell_row) const { return cell_row * cell_side - top_ - 1; }
  /// The lines of an image row, which may lie outside the image.
  [[nodiscard]] float* pixel_lines(Index row) const;
  /// The lines of a row of cells in moments_ or slopes_.
  [[nodiscard]] float* matrix_lines(const Buffer<float>& matrices, Index cell_row) const;
  void add_pulls(Index cell_row, int worker, Output gradient) const;

  const Execution& execution_;
  Index cell_rows_;
  CellRow row_;
  /// The cells are centred on the image, and cover every patch that touches it. These are the
  /// pixels that they have above and before it.
  Index top_;
  Index left_;
  Buffer<float> pixels_;
  Buffer<float> moments_;
  Buffer<float> slopes_;
  /// For each worker.
  Plane pulls_;
};

}  // namespace clce
