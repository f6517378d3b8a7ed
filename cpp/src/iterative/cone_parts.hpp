// Parts of a prepared cone-beam scan, and their FBP.
#pragma once

#include "clce/cone_beam.hpp"
#include "iterative/cone_statistics.hpp"

namespace clce {

/// Writes some views and rows of a scan. `weights` may be empty.
void load_part(const PreparedCone& scan, cone_beam::ScanPart part, Output rays, Output weights,
               const Execution& execution);

/// FBP of the repaired rays, with those of a truncated object extended, in bounded memory. Returns
/// the slices that it did not leave at 0.
Range fbp_of_prepared(const PreparedCone& scan, const SliceStatistics& statistics,
                      const VolumeGrid& grid, Output volume, const FbpOptions& options,
                      const Execution& execution);

}  // namespace clce
