#pragma once

#include "clce/reconstruct.hpp"
#include "iterative/slice_statistics.hpp"
#include "iterative/tuning.hpp"

namespace clce {

/// The attenuation that the iterative method starts from. It ignores `options.start`.
void first_image(const SliceStatistics& statistics, const Grid& grid, Output image,
                 const ReconstructOptions& options, const Tuning& tuning,
                 const Execution& execution);

}  // namespace clce
