#include "iterative/histogram_penalty.hpp"

#include <array>
#include <cmath>
#include <numeric>

#include "iterative/elementwise.hpp"

namespace clce {
namespace {

// With fewer, values would be drawn towards the bins' centres.
constexpr int bins_per_width = 3;
constexpr int blur_radius = 4 * bins_per_width;
// To either side of 0. What lies beyond, as metal does, is left free.
constexpr int value_bins = 64 * bins_per_width;
constexpr int zero_bin = value_bins + blur_radius + 1;
constexpr int histogram_bins = 2 * zero_bin + 1;

// A value is spread over a bin and its two neighbours by a quadratic B-spline, so that the gradient
// is continuous.
struct BinnedValue {
  int bin;
  /// From 0 at the bin's lower edge to 1 at its upper.
  float fraction;

  explicit BinnedValue(float bins) {
    const float place =
        (bins < value_bins ? std::max<float>(bins, -value_bins) : value_bins) + (zero_bin + 0.5F);
    bin = static_cast<int>(place);
    fraction = place - static_cast<float>(bin);
  }
};

// By a Gaussian that leaves room for the B-spline's variance of 1/4. It is its own transpose.
std::vector<double> blur_bins(const std::vector<double>& bins) {
  std::array<double, 2 * blur_radius + 1> taps{};
  for (int k = -blur_radius; k <= blur_radius; ++k)
    taps[k + blur_radius] = std::exp(-k * k / (2 * square(bins_per_width) - 0.5));
  const double total = std::reduce(taps.begin(), taps.end());
  std::vector<double> blurred(histogram_bins);
  for (int k = -blur_radius; k <= blur_radius; ++k) {
    for (int bin = std::max(-k, 0); bin < histogram_bins - std::max(k, 0); ++bin)
      blurred[bin] += taps[k + blur_radius] / total * bins[bin + k];
  }
  return blurred;
}

}  // namespace

double add_histogram_penalty(Input image, HistogramShape shape, Output gradient,
                             const Execution& execution) {
  if (shape.weight == 0) return 0;
  const float scale = bins_per_width / shape.width;
  std::vector<double> bins = blur_bins(sum_over_blocks(
      execution, image.size(), histogram_bins, [&](ElementBlock block, double* counts) {
        for (Index i = block.first; i < block.end(); ++i) {
          const auto [bin, fraction] = BinnedValue(scale * image.data[i]);
          const double below = square<double>(1 - fraction) / 2;
          const double above = square<double>(fraction) / 2;
          counts[bin - 1] += below;
          counts[bin] += 1 - below - above;
          counts[bin + 1] += above;
        }
      }));
  const double fullest = image.size() / (bins_per_width * std::sqrt(two_pi));
  double entropy = 0;
  // Each count becomes the entropy's slope in it.
  for (double& count : bins) {
    const double density = count / fullest;
    const double cost = std::log((1.0 + shape.floor) / (density + shape.floor));
    entropy += count * cost;
    count = cost - density / (density + shape.floor);
  }
  bins = blur_bins(bins);
  std::array<float, histogram_bins> slopes{};
  for (int bin = 1; bin < histogram_bins; ++bin)
    slopes[bin] = static_cast<float>(shape.weight * scale * (bins[bin] - bins[bin - 1]));
  for_each_element(execution, image.size(), [&](Index i) {
    const float value = scale * image.data[i];
    const auto [bin, fraction] = BinnedValue(value);
    if (std::abs(value) < value_bins)
      gradient.data[i] += slopes[bin] + fraction * (slopes[bin + 1] - slopes[bin]);
  });
  return shape.weight * entropy;
}

}  // namespace clce
