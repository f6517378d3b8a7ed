#pragma once

#include "clce/reconstruct.hpp"

namespace clce {

/// A smooth function that keeps a present point, so that it can search along a line cheaply.
class LineFunction {
 public:
  virtual ~LineFunction() = default;

  virtual void set_direction(Input direction) = 0;
  /// The value at `point`, which is the present one minus length * direction.
  virtual double try_step(Input point, double length) = 0;
  /// Takes the last point tried as the present one, and writes its gradient. The function may
  /// change a little here, so this returns the value anew.
  virtual double accept(double length, Output gradient) = 0;
  /// Applies a symmetric, positive approximation of the inverse curvature.
  virtual void precondition(Input gradient, Output result) = 0;
  /// True ends the search, as the step limit does.
  [[nodiscard]] virtual bool is_abandoned() const { return false; }
};

struct Descent {
  int steps = 0;
  Stop stop = Stop::converged;
};

/// The arrays of a point's size that minimise() allocates.
inline constexpr Index minimiser_arrays = 13;

/// Preconditioned L-BFGS from `point`, the function's present one, in place. It has converged when
/// recent steps move the point by less than `tolerance` of its length. Reports each step as
/// progress out of `most_steps`.
Descent minimise(LineFunction& function, Output point, int most_steps, double tolerance,
                 const Execution& execution);

}  // namespace clce
