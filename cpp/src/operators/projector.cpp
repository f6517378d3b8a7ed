#include "clce/projector.hpp"

#include "operators/joseph.hpp"
#include "support/checks.hpp"

namespace clce {

void project(Input image, const FanBeam& geometry, const Grid& grid, Output sinogram,
             const Execution& execution) {
  require_clearance(geometry, grid);
  require_image(image, grid, execution);
  require_output(sinogram, image, geometry.views(), geometry.channels());
  Joseph joseph(geometry, grid);
  for_each_packing(geometry, grid, image.slices, execution,
                   [&](const Packing& packing, Index first) {
                     joseph.project(packing, image.slice(first, packing.slices),
                                    sinogram.slice(first, packing.slices), execution);
                   });
}

void backproject(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                 const Execution& execution) {
  require_clearance(geometry, grid);
  require_sinogram(sinogram, geometry, execution);
  require_output(image, sinogram, grid.rows(), grid.cols());
  Joseph joseph(geometry, grid);
  for_each_packing(geometry, grid, image.slices, execution,
                   [&](const Packing& packing, Index first) {
                     joseph.backproject(packing, sinogram.slice(first, packing.slices),
                                        image.slice(first, packing.slices), execution);
                   });
}

}  // namespace clce
