// Between views on the detector and the spectra that the layout describes.
#pragma once

#include <functional>
#include <vector>

#include "clce/execution.hpp"
#include "completion/layout.hpp"
#include "numerics/fft.hpp"
#include "numerics/sinc.hpp"

namespace clce {

/// Residues go eight to a batch, one in each lane. "Samples" are the layout's, from first_sample to
/// last_sample. All transforms are unitary, so white noise keeps its variance.
class Transforms {
 public:
  /// Writes the bins that one alias of a batch adds to the spectrum.
  using AliasSource = std::function<void(Index batch, Index alias, ComplexLanes* bins)>;

  Transforms(const Layout& layout, const Execution& execution);

  [[nodiscard]] Index batches() const { return ceil_div(layout_.residues(), fft_lanes); }
  [[nodiscard]] Index samples() const { return layout_.last_sample - layout_.first_sample + 1; }

  /// Channels to samples, and back, each times `scale`.
  void to_samples(Input views, double scale, Output samples) const;
  void to_channels(Input samples, double scale, Output views) const;

  /// [batch][bin] spectra of the sparse views.
  [[nodiscard]] Buffer<ComplexLanes> analyse(Input samples) const;
  /// Sums the harmonics of the aliases up to `max_alias` at any number of even steps, which start
  /// `rotation` radians along the turn.
  void synthesise(const AliasSource& source, Index max_alias, double rotation, Output samples);

 private:
  void extend(ComplexLanes* row) const;
  void resample(const SincSampler& sampler, Input from, double scale, Output to) const;

  const Layout& layout_;
  const Execution& execution_;
  SincSampler to_samples_;
  SincSampler to_channels_;
  Fft sparse_fft_;
  Fft fan_fft_;
  Fft dense_fft_{1};
  /// exp(i r g) as [batch][sample].
  Buffer<ComplexLanes> residue_waves_;
  /// The dense views' harmonics as [sample / 8][harmonic].
  Buffer<ComplexLanes> harmonics_;
};

}  // namespace clce
