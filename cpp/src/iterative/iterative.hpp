#pragma once

#include "clce/reconstruct.hpp"

namespace clce {

/// Method::iterative, for arrays that have been checked.
void reconstruct_iteratively(Input sinogram, const FanBeam& geometry, const Grid& grid,
                             Output image, const ReconstructOptions& options,
                             const Execution& execution);

}  // namespace clce
