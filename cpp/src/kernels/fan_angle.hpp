// Where the ray through a pixel meets the detector. For the kernels of FBP.
#pragma once

#include "kernels/pixel_driven.hpp"
#include "kernels/vector.hpp"

namespace clce {
inline namespace CLCE_ISA {

/// The arctangent by minimax fits: within 3e-7 rad up to narrow_tangent, and 5e-8 up to 1.
template <DetectorMap Map>
CLCE_INLINE Vector detector_angle(Vector tangent) {
  if constexpr (Map == DetectorMap::tangent) {
    return tangent;
  } else if constexpr (Map == DetectorMap::narrow_angle) {
    const Vector s = tangent * tangent;
    return tangent *
           (1 + s * (-0.333237976F + s * (0.197853121F + s * (-0.126310624F + s * 0.0545264753F))));
  } else {
    const IntVector steep = abs(tangent) > 1;
    const Vector t = steep ? 1 / tangent : tangent;
    const Vector s = t * t;
    const Vector tail =
        0.0979423206F + s * (-0.0577735529F + s * (0.0230401089F - s * 0.00435539797F));
    const Vector angle =
        t * (1 + s * (-0.33331659F + s * (0.199627038F + s * (-0.139765812F + s * tail))));
    const Vector quarter_turn = tangent > 0 ? splat(1.57079633F) : splat(-1.57079633F);
    return steep ? quarter_turn - angle : angle;
  }
}

}  // namespace CLCE_ISA
}  // namespace clce
