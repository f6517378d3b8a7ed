#include "iterative/slab_fit.hpp"

#include "iterative/first_image.hpp"
#include "iterative/working_grid.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

Problem problem_of(const Slab& slab) {
  Problem problem{{}, slab.couplings, slab.grid()};
  for (const SliceStatistics& one : slab.slices)
    problem.rays.push_back({&one, one.slice.sinogram, one.slice.weights});
  return problem;
}

Volume first_images(const Slab& slab, const Grid& wanted, const ReconstructOptions& options,
                    const Tuning& tuning, const Execution& execution) {
  const Grid& grid = slab.grid();
  Volume images(slab.size(), grid.rows(), grid.cols());
  const double attenuation = problem_of(slab).attenuation();
  const bool has_start = options.start.size() > 0;
  for (Index slice = 0; attenuation > 0 && slice < slab.size(); ++slice) {
    if (!has_start || grid != wanted)
      first_image(slab.slices[slice], grid, images.slice(slice), options, tuning, execution);
    if (!has_start) continue;
    const Input start = options.start.slice(slab.first + slice);
    require_plausible_start(start, attenuation);
    regrid(start, wanted, images.slice(slice), grid, execution);
  }
  return images;
}

}  // namespace

SlabFit::SlabFit(const Slab& slab, const Grid& wanted, const ReconstructOptions& options,
                 const Tuning& tuning, const Execution& execution)
    : Fit(problem_of(slab), first_images(slab, wanted, options, tuning, quiet(execution)), options,
          tuning, execution),
      slab_(slab) {}

}  // namespace clce
