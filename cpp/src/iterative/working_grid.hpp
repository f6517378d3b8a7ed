// The grid that the iterative method solves on, and the way between it and the caller's.
#pragma once

#include "clce/execution.hpp"
#include "clce/geometry.hpp"

namespace clce {

/// `wanted` itself where that will do. Otherwise a grid around the axis that meets every ray whose
/// level is above `air_level`, with pixels near the spacing of the rays: finer ones cannot be
/// filled, and coarser ones cannot fit the data. Pixels of the wanted size coincide with its own.
///
/// Scans by one detector get grids that differ only in their margins.
Grid working_grid(Input sinogram, const FanBeam& geometry, double air_level, const Grid& wanted,
                  const Execution& execution);

/// Its size, before the scan is seen: for an object that fills the square within the field.
Index likely_working_pixels(const FanBeam& geometry, const Grid& wanted);

/// Cubic interpolation, which copies where the pixels coincide. Pixels of `target` that lie outside
/// the source's grid are left as they are.
void regrid(Input source, const Grid& from, Output target, const Grid& to,
            const Execution& execution);

}  // namespace clce
