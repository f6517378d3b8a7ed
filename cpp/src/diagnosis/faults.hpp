// Bad channels and views, and the noise of the rest, in one slice without a closing view.
//
// A sharp feature of the object stands out from its neighbours too, but it is seen again from the
// other side. So a reading is at fault only if its neighbours and its conjugate both disagree.
#pragma once

#include <vector>

#include "diagnosis/mirror.hpp"

namespace clce {

/// One for each channel or view.
using Flags = std::vector<bool>;

/// In a smaller scan, the object's own features are as narrow as faults.
inline bool shows_faults(Input turn) { return turn.rows >= 20 && turn.cols >= 48; }

/// Finds the channels that are stuck, offset or noisy, and fills them in from their neighbours.
/// `resolution` is the smallest difference that counts.
Flags mend_channels(Output turn, double center, float resolution, const Execution& execution);

/// Finds the views that are wrong over a good part of the detector, and replaces them.
Flags mend_views(Output turn, const FanBeam& geometry, const Pose& pose, float resolution,
                 const Execution& execution);

/// The mean variance of a reading, from rays that were measured twice if the pose is known.
double noise_variance(Input turn, const FanBeam& geometry, const std::optional<Pose>& pose,
                      const Flags& bad_views);

}  // namespace clce
