#pragma once

#include "clce/execution.hpp"
#include "diagnosis/prepared_slice.hpp"

namespace clce {

/// Finds a slice's faults, corrects or leaves out their rays, and lists them in `slice.faults`.
/// It needs `slice.noise`, and estimates it anew where it changes the scan.
void repair_faults(PreparedSlice& slice, const Execution& execution);

}  // namespace clce
