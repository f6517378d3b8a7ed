// Symmetric positive definite band matrices in float64, eight of one shape side by side.
#pragma once

#include "kernels/fft.hpp"

namespace clce {

struct alignas(64) DoubleLanes {
  double lane[fft_lanes];
};

/// Entry (i + d, i) is entries[i * (reach + 1) + d], for d from 0 to reach.
struct BandMatrix {
  DoubleLanes* entries;
  Index size;
  Index reach;
};

struct BandKernels {
  /// L D L^T, in place.
  void (*factor)(const BandMatrix& matrix);
  /// Replaces a right side by the solution.
  void (*solve)(const BandMatrix& factors, DoubleLanes* values);
  /// Replaces the factors by the band of the inverse. `scratch` has room for reach + 1 entries.
  void (*invert)(const BandMatrix& factors, DoubleLanes* scratch);

  template <Isa>
  static BandKernels make();
};

}  // namespace clce
