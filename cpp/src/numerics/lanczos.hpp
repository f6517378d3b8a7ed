// Interpolation by a windowed sinc of six taps.
#pragma once

#include <array>
#include <cmath>

#include "support/numbers.hpp"

namespace clce {

/// The value at a place is the sum of weights[i] times sample first + i.
struct LanczosTaps {
  static constexpr int size = 6;
  static constexpr int reach = size / 2;

  Index first;
  std::array<float, size> weights{};

  explicit LanczosTaps(double place) : first(static_cast<Index>(std::floor(place)) + 1 - reach) {
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(pi * x) / (pi * x); };
    std::array<double, size> lobes{};
    double total = 0;
    for (int i = 0; i < size; ++i)
      total += lobes[i] = sinc(first + i - place) * sinc((first + i - place) / reach);
    for (int i = 0; i < size; ++i) weights[i] = static_cast<float>(lobes[i] / total);
  }
};

}  // namespace clce
