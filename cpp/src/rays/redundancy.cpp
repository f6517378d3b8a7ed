#include "rays/redundancy.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "clce/error.hpp"
#include "support/message.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// Rises from 0 to 1 as x does, with level ends, and rise(x) + rise(1 - x) = 1.
float rise(float x) {
  return x >= 1 ? 1 : square(std::sin(static_cast<float>(pi / 2) * std::max(x, 0.0F)));
}

// On an offset detector the rays beyond the short side's reach have no twin and count in full.
std::vector<float> full_turn_shares(const FanBeam& geometry) {
  std::vector<float> shares(geometry.channels(), 0.5F);
  const double excess = geometry.channels() - 1 - 2 * geometry.center();
  // A blend over a few channels would ring more than the edge that it mends.
  if (std::abs(excess) < 8) return shares;
  const double reach = (geometry.channels() - std::abs(excess)) / 2;
  const double blend = std::max(std::min(reach, std::abs(excess)), 0.5);
  for (Index n = 0; n < geometry.channels(); ++n) {
    const double offset = n - geometry.center();
    const float extra = rise(static_cast<float>((std::abs(offset) - reach) / blend + 1)) / 2;
    if (offset != 0) shares[n] += offset * excess > 0 ? extra : -extra;
  }
  return shares;
}

}  // namespace

Coverage::Coverage(const FanBeam& geometry)
    : steps(geometry.views()),
      length(two_pi),
      needed(pi + geometry.fan_angle(geometry.channels() - 1.0) - geometry.fan_angle(0)) {
  const Index views = geometry.views();
  const auto angle = [&](Index view) { return wrap_angle(geometry.angles()[view]); };
  std::vector<Index> order(views);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, angle);
  // Gap i follows view order[i].
  std::vector<double> gaps(views);
  for (Index i = 0; i < views; ++i) {
    gaps[i] = angle(order[(i + 1) % views]) - angle(order[i]) + (i + 1 == views ? two_pi : 0);
  }
  const Index widest = std::ranges::max_element(gaps) - gaps.begin();
  double runner_up = 0;
  for (Index i = 0; i < views; ++i) runner_up = std::max(runner_up, i == widest ? 0 : gaps[i]);
  is_short = views > 1 &&
             (gaps[widest] > pi * (1 + 1e-6) || gaps[widest] > std::max(2.5 * runner_up, pi / 18));
  if (is_short) {
    const double span = two_pi - gaps[widest];
    gaps[widest] = span / (views - 1);
    start = angle(order[(widest + 1) % views]) - gaps[widest] / 2;
    length = span + gaps[widest];
  }
  for (Index i = 0; i < views; ++i) steps[order[i]] = (gaps[i] + gaps[wrap(i - 1, views)]) / 2;
}

Redundancy::Redundancy(const FanBeam& geometry)
    : geometry_(&geometry), coverage_(geometry), shares_(full_turn_shares(geometry)) {
  if (!coverage_.is_complete()) {
    throw GeometryError(message("the views cover an arc of ", degrees(coverage_.length),
                                " degrees, too short for FBP, which needs 180 degrees plus the ",
                                "fan: ", degrees(coverage_.needed),
                                "; reconstruct with method \"iterative\""));
  }
  for (Index n = 0; n < geometry.channels(); ++n) {
    fan_angles_.push_back(static_cast<float>(geometry.fan_angle(n)));
  }
}

void Redundancy::weights(Index view, float* out) const {
  const auto step = static_cast<float>(coverage_.steps[view]);
  const Index channels = geometry_->channels();
  if (!coverage_.is_short) {
    for (Index n = 0; n < channels; ++n) out[n] = step * shares_[n];
    return;
  }
  // Parker's weights, widened to use all of the arc. Ray (b, g) returns as (b + pi + 2g, -g).
  const auto done = static_cast<float>(wrap_angle(geometry_->angles()[view] - coverage_.start));
  const auto left = static_cast<float>(coverage_.length) - done;
  const auto spare = static_cast<float>(coverage_.length - pi);
  for (Index n = 0; n < channels; ++n) {
    const float twice = 2 * fan_angles_[n];
    out[n] = step * rise(done / std::max(spare - twice, 1e-6F)) *
             rise(left / std::max(spare + twice, 1e-6F));
  }
}

}  // namespace clce
