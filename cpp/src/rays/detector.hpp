#pragma once

#include "clce/geometry.hpp"

namespace clce {

/// The same source, angles and shape of detector with other channels, `refinement` times finer.
FanBeam with_channels(const FanBeam& geometry, Index channels, double center,
                      double refinement = 1);

/// By how many channels the detector reaches further past its centre than before it. 0 if the
/// difference is too small to count: a blend over a few channels would ring.
double detector_offset(const FanBeam& geometry);

}  // namespace clce
