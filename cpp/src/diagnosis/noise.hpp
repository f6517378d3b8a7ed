// The noise of a scan, estimated from the scan.
#pragma once

#include <algorithm>
#include <cmath>

#include "clce/execution.hpp"
#include "rays/sampling.hpp"

namespace clce {

/// The variance of a line integral p is mean_variance * exp(log_ratio(p)). For photon noise the
/// growth is 1, and for noise that is the same everywhere it is 0.
struct NoiseModel {
  double mean_variance = 0;
  float growth = 0;
  float offset = 0;
  /// The range of the data; the model is not trusted beyond it.
  float lowest = 0;
  float highest = 0;

  [[nodiscard]] float log_ratio(float p) const {
    return offset + growth * std::min(std::max(p, lowest), highest);
  }
  [[nodiscard]] float deviation_at(float p) const {
    return static_cast<float>(std::sqrt(mean_variance * std::exp(log_ratio(p))));
  }
  void divide_data_by(double scale) {
    mean_variance /= scale * scale;
    growth = static_cast<float>(growth * scale);
    lowest = static_cast<float>(lowest / scale);
    highest = static_cast<float>(highest / scale);
  }
};

/// The sixth difference about p[0], which leaves little but noise, at the noise's own strength.
inline double roughness_at(const float* p) {
  const auto ring = [&](int n) { return double{p[-n]} + p[n] - 2.0 * p[0]; };
  return (15 * ring(1) - 6 * ring(2) + ring(3)) / std::sqrt(924.0);
}

/// From the roughness of `detail`, which has the noise of `lines` and perhaps less of the object.
NoiseModel noise_by_roughness(Input lines, Input detail, Input weights, const Execution& execution);

/// For one slice. Rays of weight 0 hold interpolated values, and are passed over.
NoiseModel estimate_noise(Input sinogram, const Sampling& sampling, Input weights = {},
                          const Execution& execution = {.threads = 1});

}  // namespace clce
