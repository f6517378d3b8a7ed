// The passes of the patch penalty, each for one row of cells, with cells across the vector.
//
// A pixel's patch is its eight neighbours less itself. A cell is a square of pixels, and C is the
// covariance of the patches in and around it. Each of its pixels costs weight * det(C)^(1/32), the
// root of a roughness. The determinant is small wherever the patches vary in few ways, however
// much: at a straight edge, or in a texture with one direction.
//
// In a stack of coupled slices the patch also has five pixels, in a cross, of the slice before and
// of the slice after. Their covariance given the first eight is S, and q = det(S)^(1/10) /
// det(C)^(1/8). The cost is multiplied by (q / (q + axial_limit))^axial_power. That is 1 where the
// slices have nothing in common, and lower the better they predict each other.
#pragma once

#include "clce/stack.hpp"
#include "kernels/isa.hpp"

namespace clce {

inline constexpr int cell_side = 4;
/// A window is a cell and its border.
inline constexpr int window_side = cell_side + 2;

struct PatchShape {
  float weight;
  /// C also holds the covariance of white noise of this rms, so that it is never singular.
  float noise_floor;
  float axial_power;
  float axial_limit;
};

/// A line has one float for each cell. Lines are `stride` apart, a multiple of 16 with at least 16
/// zeros after the cells.
struct CellRow {
  Index cells;
  Index stride;
};

/// The layers are the cells' own slice, the one before and the one after. Each is window_side image
/// rows, and each row is cell_side lines: one for each column of a cell.
struct PatchWindows {
  const float* layers[3];
};

/// A row of matrices is `moments` lines: the lower triangle, row by row. Where one is read, so are
/// the rows of cells before and after.
struct PatchPasses {
  int layers;
  int moments;
  /// The mean product of each two elements of a patch.
  void (*covariance)(CellRow row, PatchWindows windows, float* moments);
  /// Returns the row's cost, and writes its slope in each cell's C.
  double (*invert)(CellRow row, PatchShape shape, const float* moments, float* slopes);
  /// Adds the gradient to `gradients`, which holds the layers one after another.
  void (*gradient)(CellRow row, PatchWindows windows, const float* slopes, float* gradients);
};

struct PatchKernels {
  PatchPasses flat;
  PatchPasses coupled;

  template <Isa>
  static PatchKernels make();
};

}  // namespace clce
