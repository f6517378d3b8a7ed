// Wiener completion of one slice, from its repaired views to the dense turn.
#pragma once

#include <memory>

#include "completion/even_slice.hpp"
#include "completion/solver.hpp"
#include "diagnosis/prepared_slice.hpp"

namespace clce {

/// Construction puts the scan on its even turn, fits the spectrum, and estimates the rays that
/// were left out.
class Wiener {
 public:
  /// With `may_thin`, a scan with far more views than the detector resolves is first reduced to
  /// fewer, with less noise. Throws as require_turn() does.
  Wiener(const PreparedSlice& slice, const Execution& execution, bool may_thin = false);

  /// The even turn, with estimates in place of the rays that were left out.
  [[nodiscard]] Input restored() const { return even_.sinogram; }
  /// Even steps from the view angle `start`, in the scan's direction.
  void complete(double start, Output dense);

  /// Parallel views over half a turn, as fourier_fbp() takes them.
  struct ParallelViews {
    FanBeam rays;
    Plane sinogram;
  };
  [[nodiscard]] ParallelViews parallel_views(Index count);
  /// How many of their rays there are to a channel.
  [[nodiscard]] double oversampling() const { return layout_.oversampling; }

 private:
  /// Returns the turn that is left.
  EvenTurn thin(EvenTurn turn);
  void load(Input views);
  void fit_prior(int passes);
  void restore_rays();
  void correct_jitter();

  const Execution& execution_;
  EvenSlice even_;
  /// Of the even turn's rays.
  NoiseModel noise_;
  EvenTurn turn_;
  Layout layout_;
  Transforms transforms_;
  Solver solver_;
  /// The data are divided by their rms, so that the solver's floors hold in any unit.
  double scale_;
  Plane samples_;
  /// What the noise adds to each bin.
  double variance_;
  std::unique_ptr<FittedPrior> prior_;
};

/// The even turn that completion needs. Throws GeometryError if there is none.
const TurnFit& require_turn(const Sampling& sampling);

/// About the scratch memory that completing a slice takes, without its output.
double completion_bytes(const FanBeam& geometry);

/// The rms of a slice, kept above 0.
double data_scale(Input values);

}  // namespace clce
