#pragma once

#include "clce/fbp.hpp"
#include "iterative/slice_statistics.hpp"

namespace clce {

/// The window and cut-off whose FBP has the least expected error, from the scan's spectrum along
/// its channels, its noise and its number of views.
FbpOptions choose_filter(const SliceStatistics& statistics, double pixel_size);

}  // namespace clce
