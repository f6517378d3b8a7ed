#include "diagnosis/prepared_cone.hpp"

#include <array>
#include <stdexcept>

#include "diagnosis/cone_faults.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Noise that neighbouring cells share is smooth, and its roughness too low. In air, second
// differences then grow with their stride and level off, where an object's grow on. Returns the
// ratio of the variances: 1 if there is no clear sign of it.
double shared_noise_factor(Input lines, Input weights) {
  constexpr Index wide = 4;
  constexpr Index fewest_samples = 500;
  constexpr float air_fraction = 0.25F;
  constexpr float level_ratio = 1.25F;
  Series levels;
  for (Index i = 0; i < lines.size(); i += lines.size() / 4096 | 1) levels.push_back(lines.data[i]);
  const float highest = std::lerp(quantile(levels, 0.02), quantile(levels, 0.98), air_fraction);
  Series finest;
  std::array<Series, 2> coarse;
  for (Index line = 0; line < lines.rows; ++line) {
    for (Index n = 2 * wide; n + 2 * wide < lines.cols; n += wide) {
      const float* p = lines.row(line) + n;
      const float* trust = weights.row(line) + n;
      if (std::accumulate(p - 2 * wide, p + 2 * wide, 0.0F) > 4 * wide * highest ||
          std::count(trust - 2 * wide, trust + 2 * wide + 1, 0.0F) > 0)
        continue;
      const auto ring = [&](Index stride) { return p[-stride] + p[stride] - 2 * p[0]; };
      finest.push_back((15 * ring(1) - 6 * ring(2) + ring(3)) / std::sqrt(924.0F));
      for (const int i : {0, 1}) coarse[i].push_back(ring(wide << i) / std::sqrt(6.0F));
    }
  }
  if (std::ssize(finest) < fewest_samples) return 1;
  const float rough = robust_deviation(std::move(finest));
  const float whole = robust_deviation(std::move(coarse[0]));
  const bool levels_off = robust_deviation(std::move(coarse[1])) < level_ratio * whole;
  return rough > 0 && levels_off && whole > level_ratio * rough ? square(whole / rough) : 1;
}

// From lines of cells in views and rows all over the scan.
NoiseModel estimate_cone_noise(const ConeScan& scan, const Execution& execution) {
  constexpr Index most_lines = 256;
  const ConeBeam& geometry = scan.geometry();
  const Index lines = std::min(most_lines, geometry.views() * geometry.rows());
  const Plane values(lines, geometry.channels());
  const Plane weights(lines, geometry.channels());
  for (Index line = 0; line < lines; ++line) {
    const auto row = static_cast<Index>(std::fmod(line * std::numbers::phi, 1) * geometry.rows());
    scan.load(line * geometry.views() / lines, {row, row + 1}, values.row(line), weights.row(line));
  }
  // No two of these lines are conjugates.
  Sampling unrelated(geometry.fan().with_angles(std::vector<double>(lines, 0.0)));
  unrelated.turn.reset();
  NoiseModel noise = estimate_noise(values, unrelated, weights, quiet(execution));
  noise.mean_variance *= shared_noise_factor(values, weights);
  return noise;
}

}  // namespace

PreparedCone::PreparedCone(Input projections, const ConeBeam& geometry, const Examination& how,
                           const Execution& execution)
    : scan_(projections, geometry, how.weights, execution) {
  if (how.noise && !(std::isfinite(*how.noise) && *how.noise >= 0)) {
    throw std::invalid_argument(message("noise must be finite and at least 0, not ", *how.noise));
  }
  if (how.repair) faults_ = repair_cone_faults(scan_, quiet(execution));
  noise_ = estimate_cone_noise(scan_, execution);
  if (how.noise) noise_.mean_variance = square(*how.noise);
}

}  // namespace clce
