// Wiener completion of one slice, from its repaired views to the dense turn.
#pragma once

#include <optional>

#include "completion/even_slice.hpp"
#include "completion/solver.hpp"
#include "diagnosis/noise.hpp"
#include "diagnosis/prepared_slice.hpp"

namespace clce {

/// Construction puts the scan on its even turn, fits the spectrum, and estimates the rays that
/// were left out.
class Wiener {
 public:
  /// `noise` is the rms noise of a measured ray, if it is known.
  Wiener(const PreparedSlice& slice, const FanBeam& geometry, const TurnFit& fit,
         std::optional<double> noise, const Execution& execution);

  /// The rms noise of a measured ray, as given or estimated.
  [[nodiscard]] double noise() const { return measured_noise_; }
  /// The even turn, with estimates in place of the rays that were left out.
  [[nodiscard]] Input restored() const { return even_.sinogram; }
  /// Even steps from the view angle `start`, in the scan's direction.
  void complete(double start, Output dense);

 private:
  void load(Input views);
  void fit_prior(int passes);
  void restore_rays();
  void correct_jitter();

  const Execution& execution_;
  EvenTurn turn_;
  EvenSlice even_;
  Layout layout_;
  Transforms transforms_;
  /// The data are divided by their rms, so that the solver's floors hold in any unit.
  double scale_;
  Plane samples_;
  NoiseModel noise_;
  double measured_noise_;
  /// What the noise adds to each bin.
  double variance_;
  std::optional<Solver> solver_;
  std::optional<FittedPrior> prior_;
};

/// The rms of a slice, kept above 0.
double data_scale(Input values);

}  // namespace clce
