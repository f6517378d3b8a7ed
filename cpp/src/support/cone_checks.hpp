// The checks of checks.hpp, for projections and volumes.
#pragma once

#include <string_view>

#include "clce/cone_geometry.hpp"
#include "clce/execution.hpp"

namespace clce {

/// These two check only the shape.
void require_projection_shape(Input projections, const ConeBeam& geometry,
                              std::string_view name = "the scan");
void require_volume_shape(Input volume, const VolumeGrid& grid,
                          std::string_view name = "the volume");

/// All that an operator from volumes to projections needs, and one the other way.
void require_volume_to_scan(Input volume, const ConeBeam& geometry, const VolumeGrid& grid,
                            Output projections, const Execution& execution);
void require_scan_to_volume(Input projections, const ConeBeam& geometry, const VolumeGrid& grid,
                            Output volume, const Execution& execution);

}  // namespace clce
