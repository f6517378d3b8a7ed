#pragma once

#include <array>

namespace clce {

/// Weighted least squares for y = a + b x + c x^2, with x of order 1.
class ParabolaFit {
 public:
  void add(double x, double y, double weight = 1) {
    for (int k = 0; k < 5; ++k, weight *= x) {
      powers_[k] += weight;
      if (k < 3) sums_[k] += weight * y;
    }
  }

  /// By Cramer's rule. It needs one point.
  [[nodiscard]] double at_zero() const {
    const auto [p0, p1, p2, p3, p4] = powers_;
    // Fewer than three distinct x then give a line or a constant.
    const double linear = p2 + 1e-9;
    const double quadratic = p4 + 1e-6;
    const double a = linear * quadratic - p3 * p3;
    const double b = p2 * p3 - p1 * quadratic;
    const double c = p1 * p3 - p2 * linear;
    return (a * sums_[0] + b * sums_[1] + c * sums_[2]) / (a * p0 + b * p1 + c * p2);
  }

 private:
  std::array<double, 5> powers_ = {};
  std::array<double, 3> sums_ = {};
};

}  // namespace clce
