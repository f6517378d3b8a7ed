#pragma once

#include "clce/reconstruct.hpp"
#include "diagnosis/prepared_slice.hpp"

namespace clce {

/// Whether the scan is so nearly an even turn that completion loses little by its angles.
bool completion_serves(const FanBeam& geometry);

/// Method::completion for one slice. Returns the rms noise that it worked with.
double complete_and_fbp(const PreparedSlice& slice, const FanBeam& geometry, const Grid& grid,
                        Output image, const ReconstructOptions& options,
                        const Execution& execution);

}  // namespace clce
