#include "equations/table.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "support/message.hpp"

namespace clce {
namespace {

constexpr int max_kernel_size = 63;

struct Direction {
  int view;
  int channel;
};

// The paper's derivatives: a ray turns about its source (omega), about its far end (nu) or about
// the axis (theta), or moves parallel to itself (t).
constexpr Direction omega{0, 1};
constexpr Direction nu{1, -1};
constexpr Direction theta{1, 0};
constexpr Direction t{1, -2};
constexpr Direction mixed{0, 0};

/// A finite difference, and the direction in which the filtered form smooths it.
struct Difference {
  double scale;
  Direction along;
  std::vector<Term> terms;
};

Difference first(double scale, Direction d) {
  return {scale, d, {{d.view, d.channel, 1}, {-d.view, -d.channel, -1}}};
}

Difference second(double scale, Direction d, int view = 0) {
  return {scale, d, {{view + d.view, d.channel, 1}, {view, 0, -2}, {view - d.view, -d.channel, 1}}};
}

struct Equation {
  std::vector<Difference> left;
  std::vector<Difference> right;
  Side smoothed;
  /// The default kernel is (w, 1 - 2 w, w).
  double w;
};

// The paper's equations 8 to 12, 14 and 16 to 18, as printed. It gives no kernels. These are simple
// ones at or near the least residual on clinical slices.
const Equation& look_up(int equation) {
  static const std::array<Equation, equation_count> table{{
      {{first(-1, t)}, {first(1, omega), first(-1, nu)}, Side::right, 1.0 / 2},
      {{first(-1, t)}, {first(2, omega), first(-1, theta)}, Side::right, 1.0 / 2},
      {{first(-1, t)}, {first(-2, nu), first(1, theta)}, Side::right, 1.0 / 2},
      {{{1, t, {{0, 0, 1}, {1, -2, -1}, {-1, 0, 1}, {0, -2, -1}}}},
       {{2.0 / 3, omega, {{0, 1, 1}, {0, -2, -1}}}, {-2.0 / 3, nu, {{2, -3, 1}, {-1, 0, -1}}}},
       Side::left,
       1.0 / 8},
      {{{1, t, {{1, 0, 1}, {2, -2, -1}, {0, 0, 1}, {1, -2, -1}}}},
       {{2.0 / 3, omega, {{1, 0, 1}, {1, -3, -1}}}, {-2.0 / 3, nu, {{2, -2, 1}, {-1, 1, -1}}}},
       Side::left,
       1.0 / 8},
      {{second(1, t)},
       {second(1, omega),
        second(1, nu),
        {-0.5, mixed, {{1, 0, 1}, {1, -2, -1}, {-1, 2, -1}, {-1, 0, 1}}}},
       Side::right,
       1.0 / 4},
      {{second(1, t)},
       {second(4, omega),
        second(-1, theta),
        {-2, mixed, {{0, 1, 1}, {-1, 1, -1}, {1, -1, -1}, {0, -1, 1}}}},
       Side::right,
       1.0 / 4},
      {{first(1, theta)}, {first(1, omega), first(1, nu)}, Side::left, 1.0 / 2},
      {{second(1, omega)}, {second(0.5, omega, 1), second(0.5, omega, -1)}, Side::left, 1.0 / 12},
  }};
  if (equation < 1 || equation > equation_count) {
    throw std::invalid_argument(message("equation must be 1 to 9, not ", equation));
  }
  return table.at(equation - 1);
}

void require_kernel(const Smoothing& smoothing) {
  const std::vector<double>& kernel = smoothing.kernel;
  if (kernel.empty()) return;
  if (!smoothing.filtered) {
    throw std::invalid_argument("a kernel belongs to the filtered form; set filtered too");
  }
  if (kernel.size() % 2 == 0 || kernel.size() > max_kernel_size) {
    throw std::invalid_argument(message("kernel must have an odd number of weights, at most ",
                                        max_kernel_size, ", not ", kernel.size()));
  }
  const double sum = std::accumulate(kernel.begin(), kernel.end(), 0.0);
  if (!std::isfinite(sum) || std::abs(sum - 1) > 1e-6) {
    throw std::invalid_argument(message("the kernel's weights must sum to 1, not ", sum));
  }
}

std::vector<Term> merged(const std::vector<Term>& terms) {
  std::map<std::pair<int, int>, double> sums;
  for (const Term& term : terms) sums[{term.view, term.channel}] += term.weight;
  std::vector<Term> result;
  for (const auto& [place, weight] : sums) {
    if (std::abs(weight) > 1e-12) result.push_back({place.first, place.second, weight});
  }
  return result;
}

}  // namespace

std::vector<Term> side_terms(int equation, Side side, const Smoothing& smoothing) {
  const Equation& entry = look_up(equation);
  require_kernel(smoothing);
  std::vector<double> kernel{1};
  if (smoothing.filtered && side == entry.smoothed) {
    kernel = smoothing.kernel;
    if (kernel.empty()) kernel = {entry.w, 1 - 2 * entry.w, entry.w};
  }
  std::vector<Term> terms;
  for (const auto& [scale, along, samples] : side == Side::left ? entry.left : entry.right) {
    int shift = -static_cast<int>(kernel.size() / 2);
    for (const double weight : kernel) {
      for (const Term& sample : samples) {
        terms.push_back({sample.view + shift * along.view, sample.channel + shift * along.channel,
                         scale * weight * sample.weight});
      }
      ++shift;
    }
  }
  return merged(terms);
}

std::vector<Term> stencil(int equation, const Smoothing& smoothing) {
  std::vector<Term> terms = side_terms(equation, Side::left, smoothing);
  for (const Term& term : side_terms(equation, Side::right, smoothing)) {
    terms.push_back({term.view, term.channel, -term.weight});
  }
  return merged(terms);
}

void require_equations(const std::vector<WeightedEquation>& equations) {
  for (const auto& [equation, weight] : equations) {
    look_up(equation);
    if (!std::isfinite(weight) || weight < 0) {
      throw std::invalid_argument(message("the weight of equation ", equation,
                                          " must be finite and not negative, not ", weight));
    }
  }
  if (std::ranges::none_of(equations, [](const auto& entry) { return entry.weight > 0; })) {
    throw std::invalid_argument("give at least one equation with a weight above 0");
  }
}

}  // namespace clce
