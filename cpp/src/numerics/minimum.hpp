// The minimum of a function of one variable.
#pragma once

#include <cmath>
#include <numbers>
#include <utility>

namespace clce {

struct Minimum {
  double place;
  double cost;
};

/// A golden-section search between `near` and `far`, from a point between them.
template <class Cost>
Minimum golden_section(const Cost& cost, double near, Minimum best, double far, double tolerance) {
  constexpr double cut = 2 - std::numbers::phi;
  while (std::abs(far - near) > tolerance) {
    if (std::abs(near - best.place) > std::abs(far - best.place)) std::swap(near, far);
    const double probe = best.place + cut * (far - best.place);
    const double probe_cost = cost(probe);
    if (probe_cost < best.cost) {
      near = std::exchange(best, {probe, probe_cost}).place;
    } else {
      far = probe;
    }
  }
  return best;
}

}  // namespace clce
