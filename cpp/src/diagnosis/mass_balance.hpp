// A flat part of the object, seen edge on, stands out in a single view as a bad reading does. But
// the neighbouring views hold the same mass, spread over more channels. So a view with the suspect
// rays interpolated is in balance with its neighbours only if those rays were bad.
#pragma once

#include "diagnosis/faults.hpp"

namespace clce {

/// Those of the suspects, as (rank, channel) in rising order, that the balance clearly shows to be
/// bad.
Readings confirm_by_mass(const Inspection& scan, const Readings& suspects);

}  // namespace clce
