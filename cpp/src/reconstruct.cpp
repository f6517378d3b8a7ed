#include "clce/reconstruct.hpp"

#include "completion/dense_fbp.hpp"
#include "iterative/iterative.hpp"
#include "support/checks.hpp"

namespace clce {

void reconstruct(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                 const ReconstructOptions& options, const Execution& execution) {
  if (options.method == Method::fbp) {
    fbp(sinogram, geometry, grid, image, {options.filter, options.cutoff}, execution);
    return;
  }
  require_scan_to_image(sinogram, geometry, grid, image, execution);
  const auto method =
      options.method == Method::iterative ? reconstruct_iteratively : complete_and_fbp;
  method(sinogram, geometry, grid, image, options, execution);
}

}  // namespace clce
