#pragma once

#include <functional>

#include "clce/execution.hpp"
#include "numerics/fft.hpp"

namespace clce {

/// An approximate inverse of the objective's curvature: a filter between two scalings by pixel.
class Preconditioner {
 public:
  /// `curvature` gives that of a wave with the given cycles a pixel, across and down. It must be
  /// even in both.
  Preconditioner(Plane scaling, const std::function<double(double, double)>& curvature,
                 const Execution& execution);

  void apply(Input in, Output out) const;

 private:
  const Execution& execution_;
  Plane scaling_;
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
