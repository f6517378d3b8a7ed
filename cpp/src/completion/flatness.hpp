// Tells a good extension of truncated views from a poor one, by the image inside the field.
#pragma once

#include <vector>

#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace clce {

/// For each of a stack of extended scans, how unlike an object its coarse image is within `radius`.
/// Too little matter outside raises the rim and too much lowers it, where real objects are mostly
/// flat and nowhere negative. Empty if FBP cannot serve the angles.
std::vector<double> unevenness(Input scans, const FanBeam& geometry, double radius,
                               double attenuation);

}  // namespace clce
