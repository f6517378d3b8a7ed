// The operators for a stack in which each slice has its own view angles and centre.
//
// Each takes one geometry for each slice, and is otherwise like its namesake. Geometries that
// differ in more than their angles and centres, or in the number of views, throw GeometryError.
#pragma once

#include <span>

#include "clce/calibration.hpp"
#include "clce/fbp.hpp"
#include "clce/reconstruct.hpp"
#include "clce/simulate.hpp"

namespace CLCE_PUBLIC clce {
namespace CLCE_PUBLIC per_slice {

using Geometries = std::span<const FanBeam>;

void project(Input image, Geometries geometries, const Grid& grid, Output sinogram,
             const Execution& execution = {});
void backproject(Input sinogram, Geometries geometries, const Grid& grid, Output image,
                 const Execution& execution = {});
void fbp(Input sinogram, Geometries geometries, const Grid& grid, Output image,
         const FbpOptions& options = {}, const Execution& execution = {});
void fbp_transpose(Input image, Geometries geometries, const Grid& grid, Output sinogram,
                   const FbpOptions& options = {}, const Execution& execution = {});
void simulate(Input image, Geometries geometries, const Grid& grid, Output sinogram,
              const SimulateOptions& options = {}, const Execution& execution = {});
std::vector<Faults> repair(Input sinogram, Geometries geometries, Output repaired,
                           Input weights = {}, const Execution& execution = {});
std::optional<std::string> find_contradiction(Input sinogram, Geometries geometries,
                                              const Execution& execution = {}, Input weights = {});
/// Method::automatic runs completion only if that serves the angles of every slice.
void reconstruct(Input sinogram, Geometries geometries, const Grid& grid, Output image,
                 const ReconstructOptions& options = {}, const Execution& execution = {});

}  // namespace CLCE_PUBLIC per_slice
}  // namespace CLCE_PUBLIC clce
