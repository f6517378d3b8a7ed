#pragma once

#include "rays/view_order.hpp"

namespace clce {

/// Rays of a lower relative weight are left out altogether.
inline constexpr float negligible_weight = 1e-3F;

/// Overwrites the rays of negligible weight by linear interpolation across the channels and across
/// the views. The shorter gap counts for more.
void interpolate_rays(Output sinogram, Input weights, const FanBeam& geometry,
                      const ViewOrder& order);

}  // namespace clce
