// The step from each channel to the next, over the views. A channel's fixed error shows in it in
// full, while the object's features pass by.
#pragma once

#include "diagnosis/faults.hpp"

namespace clce {

/// Up to this many bad channels in a row can be told from their surroundings by their level.
inline constexpr Index longest_bad_run = 5;

struct ChannelSteps {
  /// Over the ranks from `first` to before `end`.
  ChannelSteps(const Inspection& scan, Index first, Index end);

  /// The typical steps without their trend.
  [[nodiscard]] Series jumps() const;
  /// The least jump after channel n that neither chance, the detector's usual pattern nor a ring
  /// of the object explains, for each n.
  [[nodiscard]] Series jump_limits(const Inspection& scan) const;

  /// A few hundred views stand for all.
  std::vector<Index> views;
  Series typical;
  /// The mean distance from the typical step, which rare large steps raise too.
  Series deviation;
};

/// Less their running median.
Series without_trend(Series values);

/// The largest value near a channel's conjugate; 0 off the detector.
float largest_at_conjugate(const Series& values, Index channel, const FanBeam& geometry);

/// Whether the jump after channel n dwarfs the two on its side `direction`, as an object's cannot.
bool is_abrupt(const Series& jumps, Index n, Index direction);

}  // namespace clce
