// What a cone-beam scan says of its object, through the statistics of a slice.
#pragma once

#include "clce/cone_beam.hpp"
#include "diagnosis/prepared_cone.hpp"
#include "iterative/slice_statistics.hpp"

namespace clce {

struct ConeStatistics {
  /// Of a sinogram made of a heavy row of each view. Its grid and its extension are those of the
  /// object's outline from above.
  SliceStatistics typical;
  /// How far from the axis the object reaches.
  double radius;
};

/// Of a part of the scan.
ConeStatistics statistics_of(const PreparedCone& scan, cone_beam::ScanPart part, const Grid& wanted,
                             const ReconstructOptions& options, const Execution& execution);

/// The views that see a typical voxel.
double views_of_a_voxel(const ConeBeam& geometry);

}  // namespace clce
