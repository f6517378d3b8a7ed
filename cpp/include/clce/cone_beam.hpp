// The operators for cone beams and helices.
//
// Projections are a Stack of [view][row][channel], and a volume one of [slice][row][col]. Each
// function is otherwise like its namesake for a FanBeam, and throws as that does.
#pragma once

#include <optional>
#include <string>

#include "clce/cone_geometry.hpp"
#include "clce/fbp.hpp"
#include "clce/reconstruct.hpp"
#include "clce/simulate.hpp"

namespace CLCE_PUBLIC clce {
namespace CLCE_PUBLIC cone_beam {

/// Joseph's method from above, and linear interpolation between the slices of each column that a
/// ray takes. A rolled detector is read from an upright one by a windowed sinc.
void project(Input volume, const ConeBeam& geometry, const VolumeGrid& grid, Output projections,
             const Execution& execution = {});
void backproject(Input projections, const ConeBeam& geometry, const VolumeGrid& grid, Output volume,
                 const Execution& execution = {});

/// For a circle, the method of Feldkamp, Davis and Kress with the fan's weights. Where a voxel's
/// ray passes above or below the detector, the edge row stands in for it. For a helix, the weighted
/// FBP of Stierstorfer et al., which needs a steady feed and no gap in the angles.
///
/// Slices outside covered_slices(geometry, grid, 0) are 0.
void fbp(Input projections, const ConeBeam& geometry, const VolumeGrid& grid, Output volume,
         const FbpOptions& options = {}, const Execution& execution = {});
void fbp_transpose(Input volume, const ConeBeam& geometry, const VolumeGrid& grid,
                   Output projections, const FbpOptions& options = {},
                   const Execution& execution = {});

/// The longest run of slices in which fbp() has every ray that it needs, out to `radius` mm from
/// the axis. It may be empty. For a scan that fbp() refuses, they are those that some view sees.
Range covered_slices(const ConeBeam& geometry, const VolumeGrid& grid, double radius);
/// If some slices are not covered, out to the object's edge, returns a sentence that names them.
std::optional<std::string> find_uncovered_slices(Input projections, const ConeBeam& geometry,
                                                 const VolumeGrid& grid);

struct ScanPart {
  Range views;
  Range rows;
};

/// The part of a scan that gives the same fbp() on a grid as all of it does. It is never empty.
ScanPart needed_for(const ConeBeam& geometry, const VolumeGrid& grid);

/// What Method::automatic runs: FBP for a dense scan that it serves, and otherwise the iterative
/// method. That also takes over if repair leaves out many views.
Method choose_method(const ConeBeam& geometry, const VolumeGrid& grid, Input weights = {});

/// Under Method::automatic, FBP takes the repaired rays, extends a truncated object, and chooses
/// its filter unless one is set. The iterative method always couples the slices. Completion does
/// not apply, nor does options.slice_spacing, and options.info gets one entry for the whole volume.
void reconstruct(Input projections, const ConeBeam& geometry, const VolumeGrid& grid, Output volume,
                 const ReconstructOptions& options = {}, const Execution& execution = {});

/// Upsamples all three axes, and takes options.rays x options.rays rays for each cell.
void simulate(Input volume, const ConeBeam& geometry, const VolumeGrid& grid, Output projections,
              const SimulateOptions& options = {}, const Execution& execution = {});

}  // namespace CLCE_PUBLIC cone_beam
}  // namespace CLCE_PUBLIC clce
