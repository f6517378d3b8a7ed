#include "diagnosis/prepared_cone.hpp"

#include <stdexcept>

#include "diagnosis/cone_faults.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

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
  return estimate_noise(values, unrelated, weights, quiet(execution));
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
