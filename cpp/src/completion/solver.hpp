// The best estimate of every harmonic, given a prior: one small system for each group of bins.
//
// With C the covariance of a group's bins y, the weights are w = C^-1 y. A link of variance S
// between bins u and v is then estimated as S (w[u] + parity * w[v]).
#pragma once

#include <vector>

#include "completion/fitted_prior.hpp"
#include "completion/transforms.hpp"

namespace clce {

class Solver {
 public:
  Solver(const Layout& layout, Transforms& transforms, Input samples, const Execution& execution);

  /// The mean squared value of the measured bins, by |bin|.
  [[nodiscard]] std::vector<double> power() const;
  /// `noise` is the variance that noise adds to each bin.
  [[nodiscard]] FittedPrior::Evidence weigh(const FittedPrior& prior, double noise) const;
  /// At any number of even steps, which start `rotation` radians along the turn.
  void estimate(const Prior& prior, double noise, Output samples, double rotation = 0) const;
  /// The samples less their estimate, at the scan's own views: noise * C^-1 y.
  void misfit(const Prior& prior, double noise, Output samples) const;

 private:
  const Layout& layout_;
  Transforms& transforms_;
  const Execution& execution_;
  Buffer<ComplexLanes> spectra_;
};

}  // namespace clce
