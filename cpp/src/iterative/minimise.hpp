#pragma once

#include <array>
#include <deque>

#include "clce/reconstruct.hpp"
#include "support/volume.hpp"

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
  /// Whether the moves of a slice of the point count in the test of convergence.
  [[nodiscard]] virtual bool is_wanted(Index /*slice*/) const { return true; }
  /// True ends the search, as the step limit does.
  [[nodiscard]] virtual bool is_abandoned() const { return false; }
};

struct Descent {
  int steps = 0;
  Stop stop = Stop::converged;
};

/// The arrays of a point's size that a Minimiser allocates.
inline constexpr Index minimiser_arrays = 13;

/// Preconditioned L-BFGS from `point`, the function's present one, in place. It has converged when
/// recent steps move the point by less than `tolerance` of its length.
class Minimiser {
 public:
  Minimiser(LineFunction& function, Output point, int most_steps, double tolerance,
            const Execution& execution);

  /// Goes on until it has called set_direction() or accept(), whose work the caller may then
  /// complete. Returns false at the end.
  bool advance();
  [[nodiscard]] Descent descent() const { return descent_; }

 private:
  // More correction pairs gain nothing.
  static constexpr Index most_pairs = 4;

  /// A step s and the change y that it made in the gradient g. With M the preconditioner, the
  /// two-loop recursion needs only s, M y and inner products, so a step passes over the arrays
  /// twice.
  struct CorrectionPair {
    explicit CorrectionPair(Input like)
        : step(Volume::like(like)), smoothed_change(Volume::like(like)) {}

    Volume step;
    Volume smoothed_change;
    /// s g and (M y) g, for the present gradient.
    double s_dot_g = 0;
    double my_dot_g = 0;
    /// The products of this y with the s and the M y of the pair that is so many places older.
    std::array<double, most_pairs + 1> s_dot_y{};
    std::array<double, most_pairs + 1> my_dot_y{};

    [[nodiscard]] double curvature() const { return s_dot_y[0]; }
  };

  /// These return as advance() does, and leave the one that follows in stage_.
  bool start();
  bool use_gradient();
  bool choose_direction();
  bool search_line();
  bool take_step(double length);
  bool start_afresh();

  void remember_step();
  /// Writes the direction to next_.step, and sets the slope along it.
  void find_direction();

  LineFunction& function_;
  Output point_;
  int most_steps_;
  double tolerance_;
  const Execution& execution_;
  bool (Minimiser::*stage_)() = &Minimiser::start;
  Descent descent_;
  Volume gradient_;
  /// The preconditioned gradient.
  Volume smoothed_;
  Volume trial_;
  std::deque<CorrectionPair> pairs_;
  CorrectionPair next_;
  double value_ = 0;
  double slope_ = 0;
  double recent_move_ = 0;
};

}  // namespace clce
