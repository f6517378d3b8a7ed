#pragma once

#include "diagnosis/prepared_slice.hpp"

namespace clce {

/// Gives weight 0 to the channels that stand far out from their neighbours in most views, while
/// their conjugates do not. No image fits those, and Student's t alone does not reject them, since
/// the first image would hold their ring. So this is done with or without repair.
void leave_out_stripes(PreparedSlice& slice, const FanBeam& geometry, const Execution& execution);

}  // namespace clce
