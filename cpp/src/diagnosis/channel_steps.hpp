// The step from each channel to the next, over the views. A channel's error shows in it in full,
// while the object's features pass by.
#pragma once

#include <array>

#include "diagnosis/faults.hpp"
#include "support/buffer.hpp"

namespace clce {

/// Up to this many channels in a row can be told from their surroundings by their level.
inline constexpr Index widest_pulse = 5;

/// Entry n of each series is for the step from channel n to n + 1.
class ChannelSteps {
 public:
  explicit ChannelSteps(const Inspection& scan);

  /// The mean steps in each of up to about a hundred runs of views, by rank.
  Plane runs;
  /// The typical steps in each quarter of the scan.
  std::array<Series, 4> quarters;
  /// In the whole scan, and those without their trend.
  Series typical;
  Series jumps;
  /// Whether a jump is there in every quarter, and stands out of the noise and the detector's
  /// usual pattern.
  std::vector<bool> is_fixed;
};

/// Less their running median.
Series without_trend(Series values);

/// Whether the error that gives channel n its entry in `sizes` is the detector's. A ring of the
/// object shows in the conjugate channel too, and a wire near the axis can stay in one channel.
Verdict channel_verdict(const Inspection& scan, const Series& sizes, Index n);

/// Whether the jump after channel n is abrupt on its side `direction`.
bool is_abrupt(const Series& jumps, Index n, Index direction);

}  // namespace clce
