// The noise of a scan, estimated from the scan.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace clce {

/// A line that an even turn measures twice: as (view, channel), and as
/// (view + view_shift, twin_channel), for every view.
struct TwinRays {
  double channel;
  double twin_channel;
  Index view_shift;
};

std::vector<TwinRays> twin_rays(const FanBeam& geometry, const EvenTurn& turn);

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

/// For one slice. `rms` replaces the estimated level, but not its growth.
NoiseModel estimate_noise(Input sinogram, const FanBeam& geometry, std::optional<double> rms);

}  // namespace clce
