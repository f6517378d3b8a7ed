#pragma once

#include "clce/fbp.hpp"

namespace clce {

/// fbp() of views that were extended beyond their detector. It refuses no arc: a short scan lacks
/// some lines of the wider fan, but those miss the field.
void fbp_of_extended(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                     const FbpOptions& options, const Execution& execution);

}  // namespace clce
