#pragma once

#include <functional>

#include "clce/execution.hpp"
#include "numerics/fft.hpp"
#include "support/volume.hpp"

namespace clce {

/// The curvature for a wave with the given cycles a pixel, across and down. It is even in both.
using Curvature = std::function<double(double across, double down)>;

/// An approximate inverse of the objective's curvature: a filter between two scalings by pixel.
class Preconditioner {
 public:
  /// Each slice is also blended with the next, by a fraction below 1/4.
  Preconditioner(Volume scaling, const Curvature& curvature, std::vector<float> axial_blends,
                 const Execution& execution);

  void apply(Input in, Output out) const;

 private:
  void scale_and_blend(Input in, Index slice, Index first, Index end, float* out) const;
  void filter_slice(Output image, Input scaling) const;

  const Execution& execution_;
  Volume scaling_;
  std::vector<float> axial_blends_;
  Fft down_;
  Fft across_;
  /// A real image needs only the frequencies down from 0 to the middle; they go eight to a batch.
  Index frequencies_;
  Index batches_;
  /// [batch][frequency across][lane]
  Buffer<float> gains_;
  /// [batch][column]
  Buffer<ComplexLanes> spectrum_;
  std::vector<Buffer<ComplexLanes>> columns_;
  std::vector<Buffer<ComplexLanes>> rows_;
};

}  // namespace clce
