// The edge-preserving penalty of a band of rows, and its gradient.
//
// A pixel's roughness r is the root of corner^2 plus a mix of its squared first and second
// differences. It costs 2 edge (sqrt(1 + r / edge) - 1): quadratic in differences below `corner`,
// then linear as total variation is, and less than linear above `edge`, which spares true edges
// the loss of contrast that total variation causes.
#pragma once

#include "clce/stack.hpp"
#include "support/isa.hpp"

namespace clce {

struct PenaltyShape {
  float weight;
  float corner;
  float edge;
  /// The share of second differences, which favour ramps over staircases.
  float curvature_share;
  /// Adds negative_weight * min(x, 0)^2 / 2.
  float negative_weight;
};

/// Rows are `stride` apart, a multiple of 16 with at least 16 zeros after the image's columns.
struct PenaltyBand {
  /// The band's first row. Three more rows lie before and after it, zero outside the image.
  const float* image;
  /// Room for four arrays of rows + 4 rows, all zero where the kernel does not write.
  float* scratch;
  float* gradient;
  Index stride;
  Index rows;
  Index cols;
  bool has_row_above;
  bool has_row_below;
};

struct PenaltyKernels {
  double (*evaluate)(const PenaltyShape& shape, const PenaltyBand& band);

  template <Isa>
  static PenaltyKernels make();
};

}  // namespace clce
