#pragma once

#include <vector>

#include "clce/reconstruct.hpp"
#include "diagnosis/scan_stack.hpp"
#include "iterative/tuning.hpp"

namespace clce {

/// Solves each slice by itself, but a few in lockstep, so that they fill the projector's lanes.
std::vector<SliceInfo> reconstruct_uncoupled(const ScanStack& scan, const Grid& grid, Output image,
                                             const ReconstructOptions& options,
                                             const Tuning& tuning, const Execution& execution);

}  // namespace clce
