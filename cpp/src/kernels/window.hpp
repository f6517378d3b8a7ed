// The backprojection of FBP for one lane, where the detector is not much finer than the pixels.
//
// A vector holds a small block of pixels. Its shadow on a view is then shorter than a vector, so
// one load and one permute stand in for a gather.
#pragma once

#include "kernels/pixel_driven.hpp"

namespace clce {

struct WindowKernels {
  static constexpr Index shortest_view = 16;

  /// Like PixelDrivenKernels::backproject[0], for views of more than `shortest_view` samples and a
  /// tile whose rays all meet them.
  void (*backproject)(const PixelDrivenJob& job, float x, float y, float* tile);
  /// How fast the place on the detector may change across the tile. 0 if permutes do not pay.
  float most_samples_per_pixel;

  template <Isa>
  static WindowKernels make();
};

}  // namespace clce
