// Line integrals through an image, and their exact adjoint.
#pragma once

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

/// Line integrals of `image` (1/mm) by Joseph's method: one linear interpolation in each row or
/// column that a ray crosses, with zeros outside the grid. Overwrites `sinogram`.
///
/// Throws DataError for a wrong shape, NaN or inf, and GeometryError if the grid reaches the
/// circle of the source.
void project(Input image, const FanBeam& geometry, const Grid& grid, Output sinogram,
             const Execution& execution = {});

/// The transpose of project(). Overwrites `image`, and throws as project() does.
void backproject(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                 const Execution& execution = {});

}  // namespace CLCE_PUBLIC clce
