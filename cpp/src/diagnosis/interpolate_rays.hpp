#pragma once

#include "rays/view_order.hpp"

namespace clce {

/// Overwrites the rays of weight 0 by linear interpolation across the channels and across
/// the views. The shorter gap counts for more.
void interpolate_rays(Output sinogram, Input weights, const FanBeam& geometry,
                      const ViewOrder& order);

}  // namespace clce
