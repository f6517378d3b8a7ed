// Where the ray through a pixel meets the detector. For the kernels of FBP.
#pragma once

#include "kernels/pixel_driven.hpp"
#include "kernels/vector.hpp"

namespace clce {
inline namespace CLCE_ISA {

/// center + scale * (a tangent's angle on an arc, or the tangent itself). The arctangent is by
/// minimax fits: within 3e-7 rad up to narrow_tangent, and 5e-8 up to 1.
template <DetectorMap Map>
CLCE_INLINE Vector detector_place(Vector tangent, float scale, float center) {
  if constexpr (Map == DetectorMap::tangent) {
    return tangent * scale + center;
  } else if constexpr (Map == DetectorMap::narrow_angle) {
    const Vector s = tangent * tangent;
    const Vector tail =
        scale * 0.197853121F + s * (scale * -0.126310624F + s * (scale * 0.0545264753F));
    return tangent * (scale + s * (scale * -0.333237976F + s * tail)) + center;
  } else {
    const IntVector steep = abs(tangent) > 1;
    const Vector t = steep ? 1 / tangent : tangent;
    const Vector s = t * t;
    const Vector tail =
        0.0979423206F + s * (-0.0577735529F + s * (0.0230401089F - s * 0.00435539797F));
    const Vector angle =
        t * (1 + s * (-0.33331659F + s * (0.199627038F + s * (-0.139765812F + s * tail))));
    const Vector quarter_turn = tangent > 0 ? splat(1.57079633F) : splat(-1.57079633F);
    return (steep ? quarter_turn - angle : angle) * scale + center;
  }
}

}  // namespace CLCE_ISA
}  // namespace clce
