// The total variation penalty of a band of rows, and its gradient.
//
// A pixel's roughness r is the root of corner^2 plus its squared gradient. It costs
// 2 edge sqrt(1 + r / edge), less a constant: quadratic in differences below `corner`, then linear
// as total variation is, and less than linear above `edge`, which spares true edges the loss of
// contrast that total variation causes. Between coupled slices the gradient has a weighted axial
// part.
#pragma once

#include "clce/stack.hpp"
#include "kernels/isa.hpp"

namespace clce {

struct VariationShape {
  float weight;
  float corner;
  float edge;
  /// Adds negative_weight * min(x, 0)^2 / 2.
  float negative_weight;
};

/// Rows are `stride` apart, a multiple of 16 with at least 16 zeros after the image's columns.
struct VariationBand {
  /// The band's first row. Two more rows lie before and after it, zero outside the image.
  const float* image;
  /// Zeros, for the cost's slope in each squared roughness. Two rows lie before it, and one after.
  float* slopes;
  Index stride;
  Index rows;
  Index cols;
  bool has_row_above;
  bool has_row_below;
  /// How far the same band of the slice before and of the slice after lies, in both arrays. The
  /// squared differences from those count with these weights.
  Index to_slices[2];
  float axial_weights[2];
};

struct VariationKernels {
  /// Returns the cost, and writes the slopes.
  double (*cost)(const VariationShape& shape, const VariationBand& band);
  /// Writes the gradient, with the band's stride, from the slopes of all three slices.
  void (*gradient)(const VariationShape& shape, const VariationBand& band, float* gradient);

  template <Isa>
  static VariationKernels make();
};

}  // namespace clce
