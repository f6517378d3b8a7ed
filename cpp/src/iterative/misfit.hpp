// How unlikely a residual is, under errors that may be smooth or wild.
#pragma once

#include <vector>

#include "clce/execution.hpp"
#include "support/volume.hpp"

namespace clce {

/// The innovations of a typical view that lie beyond Student's tail.
struct Outliers {
  /// Of the view's rays, without the gross ones, which are faults of single rays.
  double fraction;
  /// Their squared size in the residual's units, over the count of all the view's rays.
  double variance;
};

/// A ray's error is white noise plus a drift along the detector, a first-order autoregression. A
/// Kalman filter turns each view's residual into independent innovations of variance 1, and steps
/// over any ray of weight 0. An innovation z costs t^2 log(1 + z^2 / t^2) / 2, as in Student's
/// distribution with t^2 degrees of freedom.
class Misfit {
 public:
  /// `weights` are the inverse variances of the noise, and `drifts` the variances of the drift's
  /// steps. It keeps the fraction `persistence` from one channel to the next. `tail` is t.
  Misfit(Volume weights, Volume drifts, double persistence, double tail,
         const Execution& execution);

  void set_residual(Input rays);
  void set_direction(Input rays);

  /// The cost of the residual minus length * direction.
  [[nodiscard]] double value(double length) const;
  /// Moves the residual there.
  void move(double length);
  void write_gradient(Output gradient) const;

  /// Student's t takes any large residual for a fault. This raises each slice's t to hold what most
  /// of its views share, which is detail that the first image lacks.
  void widen_tails();
  /// Takes t a step back towards `tail`. Returns false if it is already there.
  bool narrow_tails();

  /// The slices of its stacks, each of which has a tail of its own.
  [[nodiscard]] Index sets() const { return scales_.slices; }
  [[nodiscard]] Outliers outliers(Index slice) const;

 private:
  void whiten(Input rays, Output innovations) const;

  const Execution& execution_;
  /// For each ray, the inverse deviation of its innovation, and the Kalman gain.
  Volume scales_;
  Volume gains_;
  /// As innovations.
  Volume residual_;
  Volume direction_;
  float persistence_;
  double final_tail_;
  std::vector<double> tails_;
};

}  // namespace clce
