// FBP of parallel views through the Fourier slice theorem, in time of the order of the samples and
// the pixels times their logarithm. The views are read with band-limited interpolation.
#pragma once

#include "clce/fbp.hpp"

namespace clce {

/// The views step evenly over half a turn. Ray n of view b is the line
/// x sin b - y cos b = rays.ray_offset(n), whatever the kind of detector that gives those offsets.
void fourier_fbp(Input views, const FanBeam& rays, const Grid& grid, Output image, Filter filter,
                 double cutoff, const Execution& execution);

}  // namespace clce
