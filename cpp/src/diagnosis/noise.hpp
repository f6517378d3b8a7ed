// The noise of a scan, estimated from the scan.
#pragma once

#include <algorithm>
#include <optional>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace clce {

/// The variance of a line integral p is mean_variance * exp(log_share(p)). For photon noise the
/// growth is 1, and for noise that is the same everywhere it is 0.
struct NoiseModel {
  double mean_variance = 0;
  float growth = 0;
  float offset = 0;
  /// The range of the data; the model is not trusted beyond it.
  float lowest = 0;
  float highest = 0;

  [[nodiscard]] float log_share(float p) const {
    return offset + growth * std::min(std::max(p, lowest), highest);
  }
  void divide_data_by(double scale) {
    mean_variance /= scale * scale;
    growth = static_cast<float>(growth * scale);
    lowest = static_cast<float>(lowest / scale);
    highest = static_cast<float>(highest / scale);
  }
};

/// For one slice. `rms` replaces the estimated level, but not its growth. Rays whose
/// `weights` are negligible hold interpolated values, and are passed over.
NoiseModel estimate_noise(Input sinogram, const FanBeam& geometry, std::optional<double> rms,
                          Input weights = {}, const Execution& execution = {.threads = 1});

}  // namespace clce
