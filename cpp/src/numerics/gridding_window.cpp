#include "numerics/gridding_window.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "support/numbers.hpp"

namespace clce {

double gridding_window(int width, double offset) {
  return std::exp(2.3 * width * (std::sqrt(std::max(1 - square(2 * offset / width), 0.0)) - 1));
}

std::vector<float> gridding_response(int width, Index period, Index count) {
  constexpr int points = 32;
  std::vector<double> sums(count);
  for (int i = 0; i < points; ++i) {
    const double offset = (i + 0.5) * width / (2 * points);
    const double angle = two_pi * offset / period;
    // cos(k angle) by its recurrence.
    double before = gridding_window(width, offset) * width / points;
    double present = before;
    const double factor = 2 * std::cos(angle);
    before *= factor / 2;
    for (double& sum : sums) {
      sum += present;
      before = std::exchange(present, factor * present - before);
    }
  }
  return {sums.begin(), sums.end()};
}

// Through Chebyshev's nodes, by Newton's divided differences.
GriddingWindow fit_gridding_window() {
  GriddingWindow window{};
  for (int cell = 0; cell < gridding_width; ++cell) {
    std::array<double, gridding_terms> nodes{};
    std::array<double, gridding_terms> differences{};
    for (int i = 0; i < gridding_terms; ++i) {
      nodes[i] = std::cos(pi * (i + 0.5) / gridding_terms) / 2;
      differences[i] = gridding_window(gridding_width, cell - 1.5 - nodes[i]);
    }
    for (int order = 1; order < gridding_terms; ++order) {
      for (int i = gridding_terms - 1; i >= order; --i)
        differences[i] = (differences[i] - differences[i - 1]) / (nodes[i] - nodes[i - order]);
    }
    std::array<double, gridding_terms> powers{};
    for (int i = gridding_terms - 1; i >= 0; --i) {
      for (int k = gridding_terms - 1; k >= 0; --k)
        powers[k] = (k > 0 ? powers[k - 1] : differences[i]) - nodes[i] * powers[k];
    }
    for (int k = 0; k < gridding_terms; ++k)
      window.coefficients[gridding_terms - 1 - k][cell] = static_cast<float>(powers[k]);
  }
  return window;
}

}  // namespace clce
