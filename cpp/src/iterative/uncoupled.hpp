#pragma once

#include <vector>

#include "clce/reconstruct.hpp"
#include "diagnosis/scan_stack.hpp"
#include "iterative/tuning.hpp"

namespace clce {

/// Solves `count` slices from `first` on, each by itself, but a few in lockstep, so that they fill
/// the projector's lanes. `image` is for the whole scan.
std::vector<SliceInfo> reconstruct_uncoupled(const ScanStack& scan, Index first, Index count,
                                             const Grid& grid, Output image,
                                             const ReconstructOptions& options,
                                             const Tuning& tuning, const Execution& execution);

}  // namespace clce
