#include "numerics/sinc.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "support/numbers.hpp"

namespace clce {

SincSampler::SincSampler(Index length, const std::vector<double>& places)
    : weights_(places.size() * taps) {
  for (const double unbounded : places) {
    float* weights = &weights_[windows_.size() * taps];
    const double place = std::clamp(unbounded, 0.0, length - 1.0);
    if (std::abs(place - std::round(place)) < 1e-6) {
      windows_.push_back({std::lround(place), 1});
      weights[0] = 1;
      continue;
    }
    const Index first = static_cast<Index>(place) - taps / 2 + 1;
    const Index size = std::min<Index>(taps, length);
    windows_.push_back({std::clamp<Index>(first, 0, length - size), size});
    std::array<double, taps> kernel{};
    for (int tap = 0; tap < taps; ++tap) {
      const double distance = first + tap - place;
      // Close to a Kaiser window, with no Bessel function.
      const double window = std::exp(7 * (std::sqrt(1 - square(2 * distance / taps)) - 1));
      kernel[tap] = window * std::sin(pi * distance) / distance;
    }
    const double total = std::accumulate(kernel.begin(), kernel.end(), 0.0);
    for (int tap = 0; tap < taps; ++tap) {
      const Index sample = std::clamp<Index>(first + tap, 0, length - 1);
      weights[sample - windows_.back().first] += static_cast<float>(kernel[tap] / total);
    }
  }
}

void SincSampler::apply(const float* row, float* out) const {
  for (Index place = 0; place < size(); ++place) {
    const float* values = row + windows_[place].first;
    const float* weights = &weights_[place * taps];
    const Index count = windows_[place].size;
    float sum = 0;
    if (count == 1) {
      sum = values[0];
    } else if (count == taps) {
      // Sums side by side, which do not wait for each other.
      std::array<float, 8> sums{};
#pragma GCC unroll 4
      for (int first = 0; first < taps; first += 8) {
#pragma omp simd
        for (int i = 0; i < 8; ++i) sums[i] += weights[first + i] * values[first + i];
      }
      sum =
          ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
    } else {
#pragma omp simd reduction(+ : sum)
      for (Index tap = 0; tap < count; ++tap) sum += weights[tap] * values[tap];
    }
    out[place] = sum;
  }
}

double SincSampler::noise_gain(Index place) const {
  const float* weights = &weights_[place * taps];
  return std::inner_product(weights, weights + taps, weights, 0.0);
}

}  // namespace clce
