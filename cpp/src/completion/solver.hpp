// The best estimate of every harmonic, given a prior: one small system for each group of bins.
//
// With C the covariance of a group's bins y, the weights are w = C^-1 y. A link of variance S
// between bins u and v is then estimated as S (w[u] + parity * w[v]).
#pragma once

#include <vector>

#include "completion/fitted_prior.hpp"
#include "completion/link_groups.hpp"
#include "completion/transforms.hpp"

namespace clce {

/// `noise` is always the variance that noise adds to each bin.
class Solver {
 public:
  Solver(const Layout& layout, const Transforms& transforms, const Execution& execution);

  /// Takes the samples of the sparse views.
  void load(Input samples);
  /// The mean squared value of the measured bins, by |bin|.
  [[nodiscard]] std::vector<double> power() const;
  /// One step of the prior towards the likelihood's peak.
  void fit(FittedPrior& prior, double noise) const;
  /// At any number of even steps, which start `rotation` radians along the turn.
  void estimate(const Prior& prior, double noise, Output samples, double rotation = 0);
  /// The same as parallel views, each line once: see Transforms::synthesise_parallel().
  void estimate_parallel(const Prior& prior, double noise, Output samples);
  /// The samples less their estimate, at the scan's own views: noise * C^-1 y.
  void misfit(const Prior& prior, double noise, Output samples);

 private:
  /// Zeroed rows of `stride` bins.
  HarmonicRows blank_rows(Index max_alias, Index stride, Index first_batch = 0,
                          Index most_batches = max_views);
  /// The rows of estimate_parallel(), in closed form, for a layout with no shift.
  void estimate_straight_rays(const Prior& prior, double noise, const HarmonicRows& rows) const;

  const Layout& layout_;
  const Transforms& transforms_;
  const Execution& execution_;
  LinkGroups groups_;
  Buffer<ComplexLanes> spectra_;
  Buffer<ComplexLanes> rows_;
};

}  // namespace clce
