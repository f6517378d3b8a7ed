#pragma once

#include "clce/execution.hpp"
#include "diagnosis/prepared_slice.hpp"

namespace clce {

/// Whether part of the object clearly has negative attenuation, as a difference of two scans may.
bool shows_negative_attenuation(const PreparedSlice& slice, const Execution& execution);

}  // namespace clce
