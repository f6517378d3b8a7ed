#pragma once

#include "diagnosis/prepared_cone.hpp"
#include "diagnosis/prepared_slice.hpp"

namespace clce {

/// The fan scan that comes nearest to the plane at `z`: in each view and channel, the ray that
/// crosses the plane where it is nearest to the axis. A helix gives the turn around that height.
PreparedSlice rebin_to_slice(const PreparedCone& scan, double z);

}  // namespace clce
