#pragma once

#include <optional>

#include "clce/geometry.hpp"
#include "support/buffer.hpp"

namespace clce {

/// The same source, angles and shape of detector with other channels, `refinement` times finer.
FanBeam with_channels(const FanBeam& geometry, Index channels, double center,
                      double refinement = 1);

/// The means of runs of `bin` channels. Those left over are shared by the two ends, which keeps the
/// detector's symmetry.
Plane bin_channels(Input views, Index bin);
/// The geometry of those. Empty if the centre would lie in the last bin at an end, or beyond it.
std::optional<FanBeam> with_binned_channels(const FanBeam& geometry, Index bin);

/// By how many channels the detector reaches further past its centre than before it. 0 if the
/// difference is too small to count: a blend over a few channels would ring.
double detector_offset(const FanBeam& geometry);

}  // namespace clce
