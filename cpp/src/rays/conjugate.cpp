#include "rays/conjugate.hpp"

#include <algorithm>

namespace clce {

std::vector<ConjugatePair> conjugate_pairs(const FanBeam& geometry, const EvenTurn& turn) {
  constexpr double slack = 1e-6;
  const double reach =
      std::min(-geometry.fan_angle(-slack), geometry.fan_angle(geometry.channels() - 1 + slack));
  std::vector<ConjugatePair> pairs;
  for (Index shift = ceil_div(turn.views, 2);; ++shift) {
    const double fan_angle = pi * (2 * shift - turn.views) / (2 * turn.views);
    if (fan_angle > reach) return pairs;
    const double channel = geometry.channel_at(turn.sense * fan_angle);
    pairs.push_back({channel, conjugate_channel(geometry, channel), shift});
  }
}

}  // namespace clce
