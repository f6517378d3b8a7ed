#pragma once

#include "clce/cone_beam.hpp"
#include "diagnosis/prepared_cone.hpp"
#include "iterative/slice_statistics.hpp"

namespace clce {

/// FBP of the repaired rays, with those of a truncated object extended, in bounded memory.
void fbp_of_prepared(const PreparedCone& scan, const SliceStatistics& statistics,
                     const VolumeGrid& grid, Output volume, const FbpOptions& options,
                     const Execution& execution);

}  // namespace clce
