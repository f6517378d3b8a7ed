// What air reads in each view, from the ends of the detector.
#pragma once

#include <optional>

#include "clce/geometry.hpp"
#include "numerics/robust.hpp"

namespace clce {

struct Air {
  /// By view, at the first channel and at the last. They are equal if only one end sees air.
  Series first;
  Series last;
  /// The error of their mean: from view to view, and from the fixed pattern of the channels.
  float noise;
  float pattern;
};

/// Air is level, where an object that is wider than the field falls towards the detector's end.
/// Empty if neither end sees air in most views, or if there is no object to set it against.
std::optional<Air> measure_air(Input sinogram, const FanBeam& geometry);

/// For an object that covers both ends in many views: the one level that the lower end keeps
/// returning to, if it is level there.
std::optional<float> air_floor(Input sinogram, const FanBeam& geometry);

}  // namespace clce
