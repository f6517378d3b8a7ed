// The three passes of the patch penalty, each for one row of cells, with cells across the vector.
//
// A pixel's patch is its eight neighbours less itself. A cell is a square of pixels, and C is the
// covariance of the patches in and around it. Each of its pixels costs weight * det(C)^(1/32), the
// root of a roughness. The determinant is small wherever the patches vary in few ways, however
// much: at a straight edge, or in a grain with one direction.
#pragma once

#include "clce/stack.hpp"
#include "kernels/isa.hpp"

namespace clce {

inline constexpr int cell_side = 4;
/// A window is a cell and its border.
inline constexpr int window_side = cell_side + 2;
inline constexpr int patch_size = 8;
/// The lower triangle of a symmetric matrix, row by row.
inline constexpr int patch_moments = patch_size * (patch_size + 1) / 2;

struct PatchShape {
  float weight;
  /// C also holds the covariance of white noise of this rms, so that it is never singular.
  float grain;
};

/// A line has one float for each cell. Lines are `stride` apart, a multiple of 16 with at least 16
/// zeros after the cells.
struct CellRow {
  Index cells;
  Index stride;
};

/// Pixels come as window_side image rows, each as cell_side lines: one for each column of a cell.
/// Matrices come as patch_moments lines, and where they are read, so are the rows of cells before
/// and after.
struct PatchKernels {
  /// The mean product of each two elements of a patch.
  void (*measure)(CellRow row, const float* pixels, float* moments);
  /// Returns the row's cost, and writes its slope in each cell's C.
  double (*invert)(CellRow row, PatchShape shape, const float* moments, float* slopes);
  /// Adds the gradient to `pulls`, which is laid out as the pixels are.
  void (*pull)(CellRow row, const float* pixels, const float* slopes, float* pulls);

  template <Isa>
  static PatchKernels make();
};

}  // namespace clce
