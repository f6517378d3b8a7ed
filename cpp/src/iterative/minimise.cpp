#include "iterative/minimise.hpp"

#include <array>
#include <cmath>
#include <deque>
#include <optional>
#include <utility>

#include "iterative/elementwise.hpp"
#include "iterative/volume.hpp"

namespace clce {
namespace {

// More correction pairs gain nothing.
constexpr Index most_pairs = 4;

// A step s and the change y that it made in the gradient g. With M the preconditioner, the
// two-loop recursion needs only s, M y and inner products, so a step passes over the arrays twice.
struct CorrectionPair {
  explicit CorrectionPair(Input like)
      : step(Volume::like(like)), smoothed_change(Volume::like(like)) {}

  Volume step;
  Volume smoothed_change;
  /// s g and (M y) g, for the present gradient.
  double step_slope = 0;
  double change_slope = 0;
  /// The products of this y with the s and the M y of the pair that is so many places older.
  std::array<double, most_pairs + 1> with_steps{};
  std::array<double, most_pairs + 1> with_changes{};

  [[nodiscard]] double curvature() const { return with_steps[0]; }
};

class Lbfgs {
 public:
  Lbfgs(LineFunction& function, Output point, const Execution& execution)
      : function_(function),
        point_(point),
        execution_(execution),
        gradient_(Volume::like(point)),
        smoothed_(Volume::like(point)),
        trial_(Volume::like(point)),
        next_(point) {
    function.try_step(point, 0);
    value_ = function.accept(0, gradient_);
    function.precondition(gradient_, smoothed_);
  }

  /// Takes a step, and returns its length over the point's. Empty if no step lowers the value.
  std::optional<double> advance() {
    std::optional<double> length = search_line();
    if (!length && !pairs_.empty()) {
      pairs_.clear();
      length = search_line();
    }
    if (!length) return {};
    return move(*length);
  }

  /// After a failed step: whether the gradient promised more than the value's rounding can hide.
  [[nodiscard]] bool is_stalled() const {
    return !(std::abs(slope_) <= 1e-3 * std::abs(value_)) || !std::isfinite(value_);
  }

 private:
  // Writes the direction to next_.step, and sets the slope along it.
  void find_direction() {
    const Index count = std::ssize(pairs_);
    std::array<double, most_pairs> alphas{};
    for (Index i = count - 1; i >= 0; --i) {
      double product = pairs_[i].step_slope;
      for (Index j = i + 1; j < count; ++j) product -= alphas[j] * pairs_[j].with_steps[j - i];
      alphas[i] = product / pairs_[i].curvature();
    }
    const double scale = count > 0 ? pairs_.back().curvature() / pairs_.back().with_changes[0] : 1;
    std::array<double, most_pairs> shares{};
    for (Index i = 0; i < count; ++i) {
      double product = scale * pairs_[i].change_slope;
      for (Index j = 0; j < count; ++j)
        product -= scale * alphas[j] * pairs_[std::max(i, j)].with_changes[std::abs(i - j)];
      for (Index j = 0; j < i; ++j) product += shares[j] * pairs_[i].with_steps[i - j];
      shares[i] = alphas[i] - product / pairs_[i].curvature();
    }
    const Output direction = next_.step;
    slope_ = sum_over_blocks(execution_, point_.size(), 1, [&](ElementBlock block, double* sums) {
      block.scale(smoothed_, scale, direction);
      for (Index i = 0; i < count; ++i) {
        block.add_scaled(direction, -scale * alphas[i], pairs_[i].smoothed_change, direction);
        block.add_scaled(direction, shares[i], pairs_[i].step, direction);
      }
      sums[0] = block.dot(gradient_, direction);
    })[0];
  }

  std::optional<double> search_line() {
    find_direction();
    if (!(slope_ > 0)) return {};
    function_.set_direction(next_.step);
    double length = 1;
    for (int tries = 0; tries < 10; ++tries) {
      add_scaled(execution_, point_, -length, next_.step, trial_);
      const double tried = function_.try_step(trial_, length);
      if (tried < value_) return length;
      length *= std::max(0.1, slope_ * length / (2 * (tried - value_ + slope_ * length)));
    }
    return {};
  }

  double move(double length) {
    // The old gradients are swapped into the arrays that become y and M y.
    std::swap(gradient_, trial_);
    std::swap(smoothed_, next_.smoothed_change);
    value_ = function_.accept(length, gradient_);
    function_.precondition(gradient_, smoothed_);
    pairs_.push_back(std::move(next_));
    CorrectionPair& newest = pairs_.back();
    const Index count = std::ssize(pairs_);
    const auto update = [&, change = Output(trial_)](ElementBlock block, double* sums) {
      block.scale(newest.step, -length, newest.step);
      block.add_scaled(point_, 1, newest.step, point_);
      block.add_scaled(gradient_, -1, change, change);
      block.add_scaled(smoothed_, -1, newest.smoothed_change, newest.smoothed_change);
      for (const CorrectionPair& pair : pairs_) {
        for (const Input array : {Input(pair.step), Input(pair.smoothed_change)}) {
          *sums++ = block.dot(array, gradient_);
          *sums++ = block.dot(array, change);
        }
      }
      *sums++ = block.dot(newest.step, newest.step);
      *sums = block.dot(point_, point_);
    };
    const std::vector<double> sums =
        sum_over_blocks(execution_, point_.size(), 4 * count + 2, update);
    for (Index i = 0; i < count; ++i) {
      pairs_[i].step_slope = sums[4 * i];
      newest.with_steps[count - 1 - i] = sums[4 * i + 1];
      pairs_[i].change_slope = sums[4 * i + 2];
      newest.with_changes[count - 1 - i] = sums[4 * i + 3];
    }
    // The function need not be convex, and a pair without positive curvature is of no use.
    if (!(newest.curvature() > 0 && newest.with_changes[0] > 0)) {
      next_ = std::move(newest);
      pairs_.pop_back();
    } else if (count > most_pairs) {
      next_ = std::move(pairs_.front());
      pairs_.pop_front();
    } else {
      next_ = CorrectionPair(point_);
    }
    return std::sqrt(sums[4 * count] / sums[4 * count + 1]);
  }

  LineFunction& function_;
  Output point_;
  const Execution& execution_;
  Volume gradient_;
  /// The preconditioned gradient.
  Volume smoothed_;
  Volume trial_;
  std::deque<CorrectionPair> pairs_;
  CorrectionPair next_;
  double value_ = 0;
  double slope_ = 0;
};

}  // namespace

Descent minimise(LineFunction& function, Output point, int most_steps, double tolerance,
                 const Execution& execution) {
  Lbfgs solver(function, point, execution);
  double recent_move = 0;
  for (int step = 1; step <= most_steps; ++step) {
    const std::optional<double> move = solver.advance();
    if (!move) return {step - 1, solver.is_stalled() ? Stop::stalled : Stop::converged};
    report(execution, step, most_steps);
    recent_move = std::max(*move, 0.7 * recent_move);
    if (step >= 5 && recent_move < tolerance) return {step, Stop::converged};
    if (function.is_abandoned()) return {step, Stop::step_limit};
  }
  return {most_steps, Stop::step_limit};
}

}  // namespace clce
