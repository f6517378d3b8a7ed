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

/// For one slice. Rays of weight 0 hold interpolated values, and are passed over.
NoiseModel estimate_noise(Input sinogram, const Sampling& sampling, Input weights = {},
                          const Execution& execution = {.threads = 1});

}  // namespace clce
