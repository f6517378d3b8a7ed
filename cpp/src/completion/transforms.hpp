// Between views on the detector and the spectra that the layout describes.
#pragma once

#include "clce/execution.hpp"
#include "completion/layout.hpp"
#include "numerics/fft.hpp"
#include "numerics/sinc.hpp"

namespace clce {

/// A row of bins for each alias and batch. Those beyond the layout's limit are never touched.
struct HarmonicRows {
  ComplexLanes* data;
  Index max_alias;
  /// The rows may be those of only some batches.
  Index first_batch;
  Index batches;
  Index stride;

  [[nodiscard]] Index count() const { return (2 * max_alias + 1) * batches; }
  [[nodiscard]] ComplexLanes* of(Index alias, Index batch) const {
    return data + ((alias + max_alias) * batches + batch - first_batch) * stride;
  }
  [[nodiscard]] Index batch(Index index) const { return first_batch + index % batches; }
  /// The first harmonic of the row with that index.
  [[nodiscard]] Index harmonic(Index index, Index views) const {
    return (index / batches - max_alias) * views + batch(index) * fft_lanes;
  }
};

/// Each lane times (-1)^l, for the harmonics l from `harmonic` on.
inline ComplexLanes with_parity(ComplexLanes value, Index harmonic) {
  const float first = harmonic % 2 == 0 ? 1 : -1;
  for (int i = 0; i < 2 * fft_lanes; i += 2) {
    value.parts[i] *= first;
    value.parts[i + 1] *= -first;
  }
  return value;
}

/// "Samples" are the layout's, from first_sample to last_sample. All transforms are unitary, so
/// white noise keeps its variance.
class Transforms {
 public:
  /// Parallel views have this many samples before the centre.
  static constexpr Index parallel_margin = 8;

  Transforms(const Layout& layout, const Execution& execution);

  [[nodiscard]] Index samples() const { return layout_.last_sample - layout_.first_sample + 1; }
  [[nodiscard]] Index parallel_samples() const { return parallel_margin + layout_.reach() + 1; }
  /// The room that a row needs for each kind of synthesis.
  [[nodiscard]] Index fan_stride() const { return round_up(layout_.length, 2 * Index{fft_lanes}); }
  [[nodiscard]] Index parallel_stride() const {
    return round_up(std::max(layout_.length / 2 + 1, parallel_samples()), 2 * Index{fft_lanes});
  }

  /// Channels to samples, and back, each times `scale`.
  void to_samples(Input views, double scale, Output samples) const;
  void to_channels(Input samples, double scale, Output views) const;

  /// Writes the [batch][bin] spectra of the sparse views.
  void analyse(Input samples, ComplexLanes* spectra) const;
  /// Sums the harmonics at any number of even steps, which start `rotation` radians along the turn.
  /// The rows are used up. Those of later batches add to the samples.
  void synthesise(const HarmonicRows& rows, double rotation, Output samples) const;
  /// Likewise from rows that hold the frequencies of q_l from 0 on. That gives parallel views: the
  /// rays of sample n all have the fan angle of n, and each view has one direction.
  void synthesise_parallel(const HarmonicRows& rows, Output samples) const;

 private:
  void extend(ComplexLanes* row) const;
  void resample(const SincSampler& sampler, Input from, double scale, Output to) const;
  /// What each lane of a row counts for in the sum, with its phase after `rotation`.
  [[nodiscard]] ComplexLanes lane_weights(const HarmonicRows& rows, Index index,
                                          double rotation) const;
  /// From rows that hold samples.
  void sum_harmonics(const HarmonicRows& rows, Output samples) const;

  const Layout& layout_;
  const Execution& execution_;
  SincSampler to_samples_;
  SincSampler to_channels_;
  Fft sparse_fft_;
  Fft fan_fft_;
  /// exp(i r g) as [batch][sample].
  Buffer<ComplexLanes> residue_waves_;
};

}  // namespace clce
