#pragma once

#include <vector>

#include "clce/reconstruct.hpp"
#include "diagnosis/scan_stack.hpp"

namespace clce {

struct Tuning;

/// Method::iterative, for arrays that have been checked.
std::vector<SliceInfo> reconstruct_iteratively(const ScanStack& scan, const Grid& grid,
                                               Output image, const ReconstructOptions& options,
                                               const Execution& execution);

/// The same with any constants.
std::vector<SliceInfo> reconstruct_series(const ScanStack& scan, const Grid& grid, Output image,
                                          const ReconstructOptions& options, const Tuning& tuning,
                                          const Execution& execution);

}  // namespace clce
