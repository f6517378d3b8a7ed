// The filtered spectra of parallel views: radial lines of the image's Fourier plane.
#pragma once

#include <vector>

#include "clce/fbp.hpp"
#include "numerics/fft.hpp"

namespace clce {

class RadialSpectra {
 public:
  /// The arguments are those of fourier_fbp(). The filtered views are right out to `reach` from the
  /// axis. Phases are about the pixel (rows / 2, cols / 2).
  RadialSpectra(Input views, const FanBeam& rays, const Grid& grid, double reach,
                const FbpOptions& options, const Execution& execution);

  /// Of each view's line, with y >= 0.
  [[nodiscard]] const std::vector<Point>& directions() const { return directions_; }
  /// The samples on a line, from frequency 0 on, and their distance in cycles a mm.
  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] double frequency_step() const { return frequency_step_; }
  /// Each sample is weighted by the area that it stands for.
  [[nodiscard]] const Phase* of(Index view) const { return &samples_[view * count_]; }

 private:
  std::vector<Point> directions_;
  Index count_;
  double frequency_step_;
  Buffer<Phase> samples_;
};

}  // namespace clce
