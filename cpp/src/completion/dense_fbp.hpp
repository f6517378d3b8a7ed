#pragma once

#include "clce/reconstruct.hpp"

namespace clce {

/// Method::completion, for arguments that have been checked.
void complete_and_fbp(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                      const ReconstructOptions& options, const Execution& execution);

}  // namespace clce
