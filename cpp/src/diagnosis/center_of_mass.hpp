#pragma once

#include "diagnosis/alignment.hpp"

namespace clce {

/// The centres of mass of parallel views lie on a sinusoid about the axis. This uses every view,
/// where conjugate rays have only the two ends of a half turn. It decides nothing for a fan, a
/// shorter arc, or an object that is wider than the field.
Alignment align_by_mass(Input slice, const Sampling& stated, const Execution& execution);

}  // namespace clce
