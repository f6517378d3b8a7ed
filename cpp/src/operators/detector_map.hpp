#pragma once

#include <cmath>

#include "clce/geometry.hpp"
#include "kernels/pixel_driven.hpp"

namespace clce {

/// The cheapest map that serves every pixel of the grid.
inline DetectorMap detector_map(const FanBeam& geometry, const Grid& grid) {
  if (geometry.detector() != Detector::arc) return DetectorMap::tangent;
  const double widest = std::tan(std::asin(grid.corner_radius() / geometry.source_to_center()));
  return widest <= narrow_tangent ? DetectorMap::narrow_angle : DetectorMap::any_angle;
}

}  // namespace clce
