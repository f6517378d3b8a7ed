#pragma once

#include "diagnosis/prepared_slice.hpp"
#include "rays/view_order.hpp"

namespace clce {

/// Finds a slice's faults, mends or leaves out their rays, and lists them in `slice.faults`.
void repair_faults(PreparedSlice& slice, const FanBeam& geometry, const ViewOrder& order,
                   const Execution& execution);

}  // namespace clce
