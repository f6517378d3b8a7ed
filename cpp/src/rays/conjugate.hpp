// A turn sees each line from both ends: ray (b, g) returns as its conjugate (b + pi + 2g, -g).
#pragma once

#include <vector>

#include "clce/geometry.hpp"
#include "support/numbers.hpp"

namespace clce {

inline double conjugate_channel(const FanBeam& geometry, double channel) {
  return 2 * geometry.center() - channel;
}

/// The view angle of a channel's conjugate, less its own.
inline double conjugate_turn(const FanBeam& geometry, double channel) {
  return pi + 2 * geometry.fan_angle(channel);
}

/// Whether a channel's conjugate lies on the detector.
inline bool has_conjugate(const FanBeam& geometry, double channel) {
  const double conjugate = conjugate_channel(geometry, channel);
  return conjugate >= -0.5 && conjugate <= geometry.channels() - 0.5;
}

/// A line that an even turn measures twice, for every view: as (view, channel), and as
/// (view + view_shift, conjugate). On a lattice the channels are whole numbers, but for rounding.
struct ConjugatePair {
  double channel;
  double conjugate;
  Index view_shift;
};

/// Outwards from the centre, each pair once.
std::vector<ConjugatePair> conjugate_pairs(const FanBeam& geometry, const EvenTurn& turn);

}  // namespace clce
