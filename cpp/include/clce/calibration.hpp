// What a scan says about itself. A line can be seen from both ends: ray (b, g) returns as
// (b + pi + 2g, -g), and the two agree only if the geometry is right and both readings are sound.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

struct Calibration {
  /// The stated geometry with the centre corrected, and its angles negated if the direction was
  /// wrong. What the data cannot decide, or do not contradict, stays as stated.
  FanBeam geometry;
  /// About one standard error of the centre, in channels. Infinite if the data cannot place it.
  double center_error;
  /// False if both rotation directions fit about equally, as they do for a centred disc.
  bool sense_is_known;
  bool sense_was_wrong;
  /// The rms noise of a line integral, over the whole scan less its bad views and channels.
  double noise;
  /// Zero-based and rising; in a stack, those that are bad in any slice.
  std::vector<Index> bad_views;
  std::vector<Index> bad_channels;
  /// One for each slice. If the axis is tilted, their centres lie on a line, and that of `geometry`
  /// is the middle of the stack's.
  std::vector<FanBeam> geometries = {};
  /// How many channels the centre moves from one slice to the next; 0 if the data show no tilt.
  double tilt = 0;
};

/// Finds the rotation direction, the centre channel, the noise and the faults of a scan. The slices
/// of a stack share one geometry, but for a tilt of the axis.
///
/// Any angles serve that measure some lines twice, or that meet as a parallel half turn's do.
/// Throws DataError for a wrong shape, NaN, inf or an empty stack.
Calibration calibrate(Input sinogram, const FanBeam& geometry, const Execution& execution = {});

/// A quick test on a few slices. If the data clearly contradict the stated direction, or the
/// centre by about a channel or more, returns a sentence that says so. A scan that it cannot judge,
/// such as too short an arc, gives nothing. `weights` and the errors are as for repair().
std::optional<std::string> find_contradiction(Input sinogram, const FanBeam& geometry,
                                              const Execution& execution = {}, Input weights = {});

}  // namespace CLCE_PUBLIC clce
