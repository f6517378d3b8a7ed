// The filtering half of FBP.
#pragma once

#include <vector>

#include "clce/fbp.hpp"
#include "numerics/fft.hpp"

namespace clce {

/// `frequency` is 1 at the cut-off.
double filter_window(Filter filter, double frequency);

/// In (0, 1].
void require_cutoff(double cutoff);

/// The gain of each bin of an FFT, with its scale, for a ramp that ends at `longest_lag`.
/// `arc_step` is the angle between the samples of an arc, and 0 for a straight line.
std::vector<Phase> ramp_response(const Fft& fft, Index longest_lag, double arc_step,
                                 const FbpOptions& options);

/// Filters 16 rows at a time, one in each real or imaginary lane of the FFT. The result reaches
/// past the detector as far as the grid needs: the tails of the ramp belong in its corners.
class RampFilter {
 public:
  static constexpr int rows = 2 * fft_lanes;

  RampFilter(const FanBeam& geometry, const Grid& grid, const FbpOptions& options);

  /// The samples in a filtered row. The first and the last two are 0.
  [[nodiscard]] Index samples() const { return std::ssize(output_weights_); }
  /// The sample of the ray through the axis, and the samples to a radian there.
  [[nodiscard]] double center() const { return center_; }
  [[nodiscard]] double samples_per_radian() const { return samples_per_radian_; }

  [[nodiscard]] Buffer<ComplexLanes> workspace() const { return fine_.workspace(); }
  /// Starts a batch: every row is 0 until it is set.
  void clear(ComplexLanes* workspace) const;
  /// Sets a row to values[n * step] * weights[n * step].
  void set_row(ComplexLanes* workspace, int row, const float* values, const float* weights,
               Index step) const;
  /// Filters the batch, and writes `groups` arrays of [sample][lanes] one after another.
  void finish(ComplexLanes* workspace, int lanes, Index groups, float* out) const;

  /// The transposes of finish() and set_row().
  void start_transposed(ComplexLanes* workspace, int lanes, Index groups, const float* in) const;
  void get_row(const ComplexLanes* workspace, int row, float* values, const float* weights,
               Index step) const;

  /// For rows that lie side by side in memory. The caller writes a channel's 16 values, times its
  /// weight, to input(); sample i of the first `count` rows goes to out[i * stride].
  [[nodiscard]] float* input(ComplexLanes* workspace, Index channel) const {
    return workspace[margin_ + channel].parts;
  }
  [[nodiscard]] float input_weight(Index channel) const { return input_weights_[channel]; }
  void finish_side_by_side(ComplexLanes* workspace, Index count, float* out, Index stride) const;
  void start_transposed_side_by_side(ComplexLanes* workspace, Index count, const float* in,
                                     Index stride) const;

 private:
  void convolve(ComplexLanes* workspace) const;
  void convolve_transposed(ComplexLanes* workspace) const;

  Index channels_;
  Index margin_;
  Index oversampling_;
  Fft coarse_;
  Fft fine_;
  double center_;
  double samples_per_radian_;
  std::vector<float> input_weights_;
  std::vector<Phase> response_;
  std::vector<float> output_weights_;
};

}  // namespace clce
