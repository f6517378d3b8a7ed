#include "iterative/minimise.hpp"

#include <cmath>
#include <utility>

#include "iterative/elementwise.hpp"

namespace clce {

Minimiser::Minimiser(LineFunction& function, Output point, int most_steps, double tolerance,
                     const Execution& execution)
    : function_(function),
      point_(point),
      most_steps_(most_steps),
      tolerance_(tolerance),
      execution_(execution),
      gradient_(Volume::like(point)),
      smoothed_(Volume::like(point)),
      trial_(Volume::like(point)),
      next_(point) {}

bool Minimiser::advance() { return (this->*stage_)(); }

bool Minimiser::start() {
  function_.try_step(point_, 0);
  value_ = function_.accept(0, gradient_);
  stage_ = &Minimiser::use_gradient;
  return true;
}

bool Minimiser::use_gradient() {
  function_.precondition(gradient_, smoothed_);
  if (descent_.steps > 0) remember_step();
  return choose_direction();
}

bool Minimiser::choose_direction() {
  find_direction();
  if (!(slope_ > 0)) return start_afresh();
  function_.set_direction(next_.step);
  stage_ = &Minimiser::search_line;
  return true;
}

bool Minimiser::search_line() {
  double length = 1;
  for (int tries = 0; tries < 10; ++tries) {
    add_scaled(execution_, point_, -length, next_.step, trial_);
    const double tried = function_.try_step(trial_, length);
    if (tried < value_) return take_step(length);
    length *= std::max(0.1, slope_ * length / (2 * (tried - value_ + slope_ * length)));
  }
  return start_afresh();
}

bool Minimiser::take_step(double length) {
  const std::vector<double> squares =
      sum_over_blocks(execution_, point_.size(), 2, [&](ElementBlock block, double* sums) {
        block.scale(next_.step, -length, next_.step);
        block.add_scaled(point_, 1, next_.step, point_);
        if (!function_.is_wanted(block.first / point_.slice_size())) return;
        sums[0] = block.dot(next_.step, next_.step);
        sums[1] = block.dot(point_, point_);
      });
  // The old gradients are swapped into the arrays that become y and M y.
  std::swap(gradient_, trial_);
  std::swap(smoothed_, next_.smoothed_change);
  value_ = function_.accept(length, gradient_);
  stage_ = &Minimiser::use_gradient;
  recent_move_ = std::max(std::sqrt(squares[0] / squares[1]), 0.7 * recent_move_);
  if (++descent_.steps >= 5 && recent_move_ < tolerance_) return false;
  if (descent_.steps < most_steps_ && !function_.is_abandoned()) return true;
  descent_.stop = Stop::step_limit;
  return false;
}

// No step lowered the value. The correction pairs may be to blame.
bool Minimiser::start_afresh() {
  if (!pairs_.empty()) {
    pairs_.clear();
    return choose_direction();
  }
  // It has stalled if the gradient promised more than the value's rounding can hide.
  if (!(std::abs(slope_) <= 1e-3 * std::abs(value_)) || !std::isfinite(value_))
    descent_.stop = Stop::stalled;
  return false;
}

void Minimiser::remember_step() {
  pairs_.push_back(std::move(next_));
  CorrectionPair& newest = pairs_.back();
  const Index count = std::ssize(pairs_);
  const auto update = [&, change = Output(trial_)](ElementBlock block, double* sums) {
    block.add_scaled(gradient_, -1, change, change);
    block.add_scaled(smoothed_, -1, newest.smoothed_change, newest.smoothed_change);
    for (const CorrectionPair& pair : pairs_) {
      for (const Input array : {Input(pair.step), Input(pair.smoothed_change)}) {
        *sums++ = block.dot(array, gradient_);
        *sums++ = block.dot(array, change);
      }
    }
  };
  const std::vector<double> sums = sum_over_blocks(execution_, point_.size(), 4 * count, update);
  for (Index i = 0; i < count; ++i) {
    pairs_[i].s_dot_g = sums[4 * i];
    newest.s_dot_y[count - 1 - i] = sums[4 * i + 1];
    pairs_[i].my_dot_g = sums[4 * i + 2];
    newest.my_dot_y[count - 1 - i] = sums[4 * i + 3];
  }
  // The function need not be convex, and a pair without positive curvature is of no use.
  if (!(newest.curvature() > 0 && newest.my_dot_y[0] > 0)) {
    next_ = std::move(newest);
    pairs_.pop_back();
  } else if (count > most_pairs) {
    next_ = std::move(pairs_.front());
    pairs_.pop_front();
  } else {
    next_ = CorrectionPair(point_);
  }
}

void Minimiser::find_direction() {
  const Index count = std::ssize(pairs_);
  std::array<double, most_pairs> alphas{};
  for (Index i = count - 1; i >= 0; --i) {
    double product = pairs_[i].s_dot_g;
    for (Index j = i + 1; j < count; ++j) product -= alphas[j] * pairs_[j].s_dot_y[j - i];
    alphas[i] = product / pairs_[i].curvature();
  }
  const double scale = count > 0 ? pairs_.back().curvature() / pairs_.back().my_dot_y[0] : 1;
  std::array<double, most_pairs> corrections{};
  for (Index i = 0; i < count; ++i) {
    double product = scale * pairs_[i].my_dot_g;
    for (Index j = 0; j < count; ++j)
      product -= scale * alphas[j] * pairs_[std::max(i, j)].my_dot_y[std::abs(i - j)];
    for (Index j = 0; j < i; ++j) product += corrections[j] * pairs_[i].s_dot_y[i - j];
    corrections[i] = alphas[i] - product / pairs_[i].curvature();
  }
  const Output direction = next_.step;
  slope_ = sum_over_blocks(execution_, point_.size(), 1, [&](ElementBlock block, double* sums) {
    block.scale(smoothed_, scale, direction);
    for (Index i = 0; i < count; ++i) {
      block.add_scaled(direction, -scale * alphas[i], pairs_[i].smoothed_change, direction);
      block.add_scaled(direction, corrections[i], pairs_[i].step, direction);
    }
    sums[0] = block.dot(gradient_, direction);
  })[0];
}

}  // namespace clce
