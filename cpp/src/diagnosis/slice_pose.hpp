// The centre and rotation direction of one slice, by whichever means its scan allows.
#pragma once

#include "diagnosis/alignment.hpp"

namespace clce {

FanBeam with_pose(const FanBeam& geometry, const Pose& pose);

/// From conjugate rays, or where those fail, from the views' centres of mass.
Alignment align_slice(Input slice, const Sampling& stated, const Execution& execution);

/// Improves an alignment of the raw slice by repairing the faults that it reveals.
Alignment despite_faults(Alignment alignment, Input slice, const Sampling& stated,
                         const Execution& execution);

}  // namespace clce
