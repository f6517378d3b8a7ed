#include "iterative/slab_projector.hpp"

#include "support/parallel.hpp"

namespace clce {

SlabProjector::SlabProjector(const Slab& slab, const Execution& execution)
    : execution_(execution), joseph_(*slab.slices[0].geometry, slab.grid(), 1) {
  for (Index first = 0, end = 0; first < slab.size(); first = end) {
    const FanBeam& geometry = *slab.slices[first].geometry;
    while (end < slab.size() && *slab.slices[end].geometry == geometry) ++end;
    const Output no_pixels(nullptr, end - first, 0, 0);
    for_each_packing(geometry, slab.grid(), Joseph::costs, no_pixels, no_pixels, quiet(execution),
                     [&](const Packing& packing, Input, Output) { packings_.push_back(packing); });
  }
}

void SlabProjector::project(Input images, Output sinograms) {
  Index first = 0;
  for (const Packing& packing : packings_) {
    joseph_.project(packing, images.slice(first, packing.slices),
                    sinograms.slice(first, packing.slices), execution_);
    first += packing.slices;
  }
}

void SlabProjector::backproject(Input sinograms, Output images) {
  Index first = 0;
  for (const Packing& packing : packings_) {
    joseph_.backproject(packing, sinograms.slice(first, packing.slices),
                        images.slice(first, packing.slices), execution_);
    first += packing.slices;
  }
}

}  // namespace clce
