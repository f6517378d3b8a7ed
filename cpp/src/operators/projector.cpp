#include "clce/projector.hpp"

#include "operators/joseph.hpp"
#include "support/checks.hpp"

namespace clce {

void project(Input image, const FanBeam& geometry, const Grid& grid, Output sinogram,
             const Execution& execution) {
  require_image_to_scan(image, geometry, grid, sinogram, execution);
  Joseph joseph(geometry, grid, grid.pixel_size());
  for_each_packing(geometry, grid, Joseph::costs, image, sinogram, execution,
                   [&](const Packing& packing, Input from, Output to) {
                     joseph.project(joseph.plan(packing), from, to, execution);
                   });
}

void backproject(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                 const Execution& execution) {
  require_scan_to_image(sinogram, geometry, grid, image, execution);
  Joseph joseph(geometry, grid, grid.pixel_size());
  for_each_packing(geometry, grid, Joseph::costs, sinogram, image, execution,
                   [&](const Packing& packing, Input from, Output to) {
                     joseph.backproject(joseph.plan(packing), from, to, execution);
                   });
}

}  // namespace clce
