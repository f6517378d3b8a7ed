#include "rays/redundancy.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "clce/error.hpp"
#include "rays/conjugate.hpp"
#include "rays/detector.hpp"
#include "support/message.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// Rises from 0 to 1 as x does, with level ends, and rise(x) + rise(1 - x) = 1.
float rise(float x) {
  return x >= 1 ? 1 : square(std::sin(static_cast<float>(pi / 2) * std::max(x, 0.0F)));
}

// On an offset detector the rays beyond the short side's reach have no conjugate and count in full.
std::vector<float> full_turn_weights(const FanBeam& geometry) {
  std::vector<float> weights(geometry.channels(), 0.5F);
  const double excess = detector_offset(geometry);
  if (excess == 0) return weights;
  const double reach = (geometry.channels() - std::abs(excess)) / 2;
  const double blend = std::max(std::min(reach, std::abs(excess)), 0.5);
  for (Index n = 0; n < geometry.channels(); ++n) {
    const double offset = n - geometry.center();
    const float extra = rise(static_cast<float>((std::abs(offset) - reach) / blend + 1)) / 2;
    if (offset != 0) weights[n] += offset * excess > 0 ? extra : -extra;
  }
  return weights;
}

}  // namespace

Redundancy::Redundancy(const FanBeam& geometry)
    : geometry_(&geometry),
      coverage_(geometry),
      turn_weights_(full_turn_weights(geometry)),
      is_short_scan_(coverage_.holes().size() == 1 && coverage_.widest_missing() < 1e-5 &&
                     detector_offset(geometry) == 0) {
  for (Index n = 0; n < geometry.channels(); ++n)
    conjugate_turns_.push_back(conjugate_turn(geometry, n));
  if (is_short_scan_) return;
  for (const Hole& hole : coverage_.holes()) add_bridges(hole);
}

void Redundancy::require_complete() const {
  if (coverage_.is_complete()) return;
  const std::string cause =
      coverage_.holes().size() == 1
          ? message("cover an arc of ", degrees(two_pi - coverage_.holes()[0].length),
                    " degrees, too short for FBP, which needs 180 degrees plus the fan: ",
                    degrees(coverage_.shortest_arc()))
          : message("and their conjugate rays leave a gap of ", degrees(coverage_.widest_missing()),
                    " degrees in the directions, too wide for FBP");
  throw GeometryError(message("the views ", cause, "; reconstruct with method \"iterative\""));
}

// Up to 15 degrees from either side. Across a wider hole, each side stands for its own part.
void Redundancy::add_bridges(const Hole& hole) {
  const double reach = std::min(hole.length / 2, pi / 12);
  const auto count =
      static_cast<Index>(std::clamp(reach / coverage_.step(hole.view_before), 1.0, 32.0));
  for (Index i = 0; i < count; ++i) {
    const double depth = (i + 0.5) * reach / count;
    const auto fraction = static_cast<float>(2 * reach < hole.length ? 0 : depth / hole.length);
    bridges_.push_back(
        {hole.start + depth, reach / count, hole.view_before, hole.view_after, fraction});
    bridges_.push_back({hole.start + hole.length - depth, reach / count, hole.view_before,
                        hole.view_after, 1 - fraction});
  }
}

void Redundancy::weights(Index view, float* out) const {
  if (view >= geometry_->views()) {
    const BridgingView& bridge = bridges_[view - geometry_->views()];
    write_weights(bridge.angle, bridge.step, out);
  } else if (coverage_.holes().empty()) {
    const auto step = static_cast<float>(coverage_.step(view));
    for (std::size_t n = 0; n < turn_weights_.size(); ++n) out[n] = step * turn_weights_[n];
  } else if (is_short_scan_) {
    parker_weights(view, out);
  } else {
    write_weights(geometry_->angles()[view], coverage_.step(view), out);
  }
}

// Widened to use all of the arc.
void Redundancy::parker_weights(Index view, float* out) const {
  const Hole& hole = coverage_.holes()[0];
  const auto step = static_cast<float>(coverage_.step(view));
  const auto left = static_cast<float>(wrap_angle(hole.start - geometry_->angles()[view]));
  const auto done = static_cast<float>(two_pi - hole.length) - left;
  const auto spare = static_cast<float>(pi - hole.length);
  for (std::size_t n = 0; n < turn_weights_.size(); ++n) {
    const auto twice = static_cast<float>(conjugate_turns_[n] - pi);
    out[n] = step * rise(done / std::max(spare - twice, 1e-6F)) *
             rise(left / std::max(spare + twice, 1e-6F));
  }
}

float Redundancy::availability(double angle) const {
  constexpr double taper = pi / 9;
  float product = 1;
  for (const Hole& hole : coverage_.holes()) {
    const double distance =
        std::abs(signed_angle(angle - hole.start - hole.length / 2)) - hole.length / 2;
    if (distance >= taper) continue;
    // The neighbouring views bridge a narrow hole well, and a wide one not at all.
    const auto floor = static_cast<float>(1e-12 + std::exp(-hole.length / (pi / 36)));
    product *= floor + (1 - floor) * rise(static_cast<float>(distance / taper));
  }
  return product;
}

void Redundancy::write_weights(double angle, double step, float* out) const {
  const double here = availability(angle);
  for (std::size_t n = 0; n < turn_weights_.size(); ++n) {
    const double own = here * turn_weights_[n];
    const double other = (1 - turn_weights_[n]) * availability(angle + conjugate_turns_[n]);
    out[n] = static_cast<float>(step * own / (own + other + 1e-300));
  }
}

}  // namespace clce
