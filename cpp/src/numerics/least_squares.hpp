#pragma once

#include <array>
#include <cstddef>

namespace clce {

/// Weighted linear least squares for a few unknowns, by the normal equations.
template <std::size_t Unknowns>
class LeastSquares {
 public:
  using Vector = std::array<double, Unknowns>;

  /// Asks for row . x = target.
  void add(const Vector& row, double target, double weight) {
    for (std::size_t i = 0; i < Unknowns; ++i) {
      const double weighted = weight * row[i];
      right_[i] += weighted * target;
      for (std::size_t j = 0; j < Unknowns; ++j) matrix_[i][j] += weighted * row[j];
    }
  }

  /// The rows must determine every unknown. The matrix is then positive, and needs no pivoting.
  [[nodiscard]] Vector solve() const {
    auto matrix = matrix_;
    Vector x = right_;
    for (std::size_t i = 0; i < Unknowns; ++i) {
      for (std::size_t other = 0; other < Unknowns; ++other) {
        if (other == i) continue;
        const double factor = matrix[other][i] / matrix[i][i];
        for (std::size_t j = i; j < Unknowns; ++j) matrix[other][j] -= factor * matrix[i][j];
        x[other] -= factor * x[i];
      }
    }
    for (std::size_t i = 0; i < Unknowns; ++i) x[i] /= matrix[i][i];
    return x;
  }

 private:
  std::array<Vector, Unknowns> matrix_ = {};
  Vector right_ = {};
};

}  // namespace clce
