#include "simulation/poisson.hpp"

#include <cmath>

#include "support/numbers.hpp"

namespace clce {
namespace {

// SplitMix64 (Steele, Lea and Flood), started at a hash of the seed and the index.
class Uniform {
 public:
  Uniform(std::uint64_t seed, std::uint64_t index) : state_(mix(mix(seed + step) + index * step)) {}

  /// Strictly between 0 and 1.
  double operator()() {
    state_ += step;
    return (static_cast<double>(mix(state_) >> 12U) + 0.5) * 0x1p-52;
  }

 private:
  static constexpr std::uint64_t step = 0x9e3779b97f4a7c15;

  static std::uint64_t mix(std::uint64_t bits) {
    bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31U);
  }

  std::uint64_t state_;
};

// Stirling's series, arranged so that nothing large cancels.
double log_probability(double count, double mean) {
  if (count == 0) return -mean;
  const double series = (1 - (1 - 2 / (7 * square(count))) / (30 * square(count))) / (12 * count);
  return count * std::log1p((mean - count) / count) - (mean - count) -
         std::log(two_pi * count) / 2 - series;
}

double draw_by_products(double mean, Uniform& uniform) {
  const double limit = std::exp(-mean);
  int count = 0;
  double product = uniform();
  for (; product > limit; ++count) product *= uniform();
  return count;
}

// Hoermann's transformed rejection (1993), for a mean of 10 or more.
double draw_by_rejection(double mean, Uniform& uniform) {
  const double b = 0.931 + 2.53 * std::sqrt(mean);
  const double a = 0.02483 * b - 0.059;
  while (true) {
    const double u = uniform() - 0.5;
    const double v = uniform();
    const double margin = 0.5 - std::abs(u);
    const double count = std::floor((2 * a / margin + b) * u + mean + 0.43);
    if (margin >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2)) return count;
    const double hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / square(margin) + b);
    if (count >= 0 && std::log(v * hat) <= log_probability(count, mean)) return count;
  }
}

}  // namespace

double draw_poisson(double mean, std::uint64_t seed, std::uint64_t index) {
  Uniform uniform(seed, index);
  return mean < 10 ? draw_by_products(mean, uniform) : draw_by_rejection(mean, uniform);
}

}  // namespace clce
