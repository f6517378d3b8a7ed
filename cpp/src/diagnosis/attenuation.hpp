// The scale of one slice's data.
#pragma once

#include "clce/geometry.hpp"

namespace clce {

/// The attenuation of the uniform disc whose projections have the same first two moments. It is
/// 0 for an empty scan.
double typical_attenuation(Input sinogram, const FanBeam& geometry);

/// The span of 0 and the line integrals, without the highest and lowest fiftieth.
float value_range(Input sinogram);

}  // namespace clce
