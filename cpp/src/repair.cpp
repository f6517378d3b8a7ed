#include "clce/repair.hpp"

#include <algorithm>

#include "diagnosis/prepared_slice.hpp"
#include "support/checks.hpp"
#include "support/parallel.hpp"

namespace clce {

std::vector<Faults> repair(Input sinogram, const FanBeam& geometry, Output repaired, Input weights,
                           const Execution& execution) {
  require_weighted_sinogram(sinogram, weights, geometry, execution);
  require_output(repaired, sinogram, geometry.views(), geometry.channels());
  std::vector<Faults> faults;
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    PreparedSlice prepared = prepare_slice(sinogram, weights, slice, geometry, true, execution);
    std::copy_n(prepared.sinogram.data, repaired.slice_size(), repaired.slice(slice).data);
    faults.push_back(std::move(prepared.faults));
    report(execution, slice + 1, sinogram.slices);
  }
  return faults;
}

}  // namespace clce
