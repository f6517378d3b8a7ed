#pragma once

#include <cmath>
#include <numbers>

#include "clce/stack.hpp"

namespace clce {

inline constexpr double pi = std::numbers::pi;
inline constexpr double two_pi = 2 * pi;

constexpr double degrees(double radians) { return radians * 180 / pi; }
constexpr Index ceil_div(Index value, Index step) { return (value + step - 1) / step; }
constexpr Index round_up(Index value, Index step) { return ceil_div(value, step) * step; }
/// `value` modulo `period`, in [0, period).
constexpr Index wrap(Index value, Index period) { return (value % period + period) % period; }
/// The same direction in [0, 2 pi].
inline double wrap_angle(double angle) { return angle - two_pi * std::floor(angle / two_pi); }
/// The same direction in [-pi, pi].
inline double signed_angle(double angle) { return std::remainder(angle, two_pi); }

template <class T>
constexpr T square(T value) {
  return value * value;
}

/// Keys' cubic kernel, which interpolates and reproduces quadratics.
inline double cubic(double offset) {
  const double x = std::abs(offset);
  if (x >= 2) return 0;
  return x < 1 ? (1.5 * x - 2.5) * x * x + 1 : ((2.5 - 0.5 * x) * x - 4) * x + 2;
}

}  // namespace clce
