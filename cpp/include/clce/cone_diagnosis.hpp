// What a cone-beam or helical scan says about itself: its faults and its geometry.
//
// Each function is like its namesake in repair.hpp or calibration.hpp, and throws as that does.
#pragma once

#include <optional>
#include <string>

#include "clce/cone_geometry.hpp"
#include "clce/repair.hpp"

namespace CLCE_PUBLIC clce {
namespace CLCE_PUBLIC cone_beam {

/// Fills in blank views, and dead or offset cells, rows and channels. Corrects the air level,
/// flicker and the cells' gains, whose rms is `channel_gains`. `weights` are relative to the median
/// of the scan's positive ones.
Faults repair(Input projections, const ConeBeam& geometry, Output repaired, Input weights = {},
              const Execution& execution = {});

/// The order of the channels and of the rows is taken as stated. Channels in reverse order look
/// just like negated angles, and rows in reverse order like an opposite feed: the corrected
/// geometry then gives a mirror image.
struct Calibration {
  /// With the centre and the roll corrected, the angles negated if the rotation direction was
  /// wrong, and the heights mirrored about their middle if the feed's was. The rest stays as
  /// stated.
  ConeBeam geometry;
  /// About one standard error, in channels and in radians. Infinite if the data cannot tell.
  double center_error;
  double roll_error;
  bool sense_is_known;
  bool sense_was_wrong;
  /// False for a circle, and for an object that does not change along the axis.
  bool feed_is_known;
  bool feed_was_wrong;
  /// The rms noise of a line integral.
  double noise;
  /// What repair() finds with the corrected geometry.
  Faults faults;
};

/// A helix needs a steady feed, no gaps, a pitch below 2, and about a turn or more.
Calibration calibrate(Input projections, const ConeBeam& geometry, const Execution& execution = {});

/// If the data clearly contradict the rotation direction, the direction of the feed, or the axis's
/// place by about a channel or more in some row, returns a sentence that says so.
std::optional<std::string> find_contradiction(Input projections, const ConeBeam& geometry,
                                              const Execution& execution = {}, Input weights = {});

}  // namespace CLCE_PUBLIC cone_beam
}  // namespace CLCE_PUBLIC clce
