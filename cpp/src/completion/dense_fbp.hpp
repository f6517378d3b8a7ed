#pragma once

#include "clce/fbp.hpp"
#include "completion/truncation.hpp"
#include "diagnosis/prepared_slice.hpp"

namespace clce {

/// Whether the rays that one slice of `weights` leaves are so nearly an even turn that completion
/// loses little. An axis of length 1 is repeated.
bool completion_serves(const Sampling& sampling, Input weights = {});

/// Method::completion for one slice.
void complete_and_fbp(const PreparedSlice& slice, Truncation truncation, const Grid& grid,
                      Output image, const FbpOptions& options, const Execution& execution);

}  // namespace clce
