#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "diagnosis/faults.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// For each channel, the variance that white noise would need to be as rough along the detector.
// Fine detail raises it, and a detector's blur lowers it.
std::vector<double> roughness(Input turn, const Flags& bad_views) {
  std::vector<double> variances(turn.cols);
  const auto good = static_cast<double>(std::count(bad_views.begin(), bad_views.end(), false));
  for (Index m = 0; m < turn.rows; ++m) {
    if (bad_views[m]) continue;
    for (Index n = 0; n < turn.cols; ++n) {
      const float* at = turn.row(m) + std::clamp<Index>(n, 2, turn.cols - 3);
      const double fourth = 6.0 * at[0] - 4.0 * (at[-1] + at[1]) + (at[-2] + at[2]);
      variances[n] += square(fourth) / (70 * good);
    }
  }
  return variances;
}

// Reads a view between its channels, with a Lanczos kernel.
struct Reader {
  static constexpr Index radius = 4;

  explicit Reader(double channel) : first(static_cast<Index>(channel) + 1 - radius) {
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(pi * x) / (pi * x); };
    for (Index k = 0; k < 2 * radius; ++k) {
      weights[k] = sinc(first + k - channel) * sinc((first + k - channel) / radius);
    }
    const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (double& weight : weights) weight /= sum;
  }
  template <class T>
  double operator()(const T* row) const {
    return std::inner_product(weights.begin(), weights.end(), row + first, 0.0);
  }
  /// What it does to the variance of white noise.
  [[nodiscard]] double gain() const {
    return std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0);
  }

  Index first;
  std::array<double, 2 * radius> weights = {};
};

}  // namespace

// At some fan angles the conjugate falls on a measured view, and their difference is pure noise.
// Those few angles set the level, and the roughness carries it over to all channels.
double noise_variance(Input turn, const FanBeam& geometry, const std::optional<Pose>& pose,
                      const Flags& bad_views) {
  if (turn.cols < 5) return 0;
  const std::vector<double> rough = roughness(turn, bad_views);
  const double overall = std::accumulate(rough.begin(), rough.end(), 0.0) / turn.cols;
  if (!pose) return overall;
  double found = 0;
  double expected = 0;
  for (Index lag = (turn.rows + 1) / 2; lag < turn.rows; ++lag) {
    const double offset = geometry.channel_at(pi * lag / turn.rows - pi / 2) - geometry.center();
    const double right = pose->center + offset;
    const double left = pose->center - offset;
    if (left < Reader::radius || right >= turn.cols - Reader::radius) break;
    const Reader here(right);
    const Reader there(left);
    const double variance = here.gain() * rough[std::lround(right)] +  //
                            there.gain() * rough[std::lround(left)];
    // Drift and a channel's fixed error are no noise: both cancel from one view to the next.
    std::optional<double> previous;
    for (Index m = 0; m < turn.rows; ++m) {
      const Index other = wrap(m + pose->sense * lag, turn.rows);
      if (bad_views[m] || bad_views[other]) continue;
      const double difference = here(turn.row(m)) - there(turn.row(other));
      if (previous) {
        found += square(difference - *previous);
        expected += 2 * variance;
      }
      previous = difference;
    }
  }
  return expected > 0 ? overall * found / expected : overall;
}

}  // namespace clce
