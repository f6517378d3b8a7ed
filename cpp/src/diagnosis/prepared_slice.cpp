#include "diagnosis/prepared_slice.hpp"

#include <algorithm>

#include "diagnosis/fault_search.hpp"
#include "diagnosis/interpolate_rays.hpp"
#include "numerics/robust.hpp"
#include "support/broadcast.hpp"

namespace clce {
namespace {

Plane relative_weights(Input weights, Index slice, Index views, Index channels) {
  Plane result(views, channels);
  Series positive;
  for (Index view = 0; view < views; ++view) {
    for (Index n = 0; n < channels; ++n) {
      const float weight = result.row(view)[n] = broadcast_at(weights, slice, view, n);
      if (weight > 0) positive.push_back(weight);
    }
  }
  const double typical = median(std::move(positive));
  // The cap keeps products of weights within float32.
  for (Index i = 0; i < result.size(); ++i)
    result.data[i] = static_cast<float>(std::min(result.data[i] / typical, 1e6));
  return result;
}

}  // namespace

PreparedSlice prepare_slice(Input sinogram, Input weights, Index slice, const FanBeam& geometry,
                            bool repair, const Execution& execution) {
  PreparedSlice prepared{Plane(sinogram.rows, sinogram.cols), Plane(0, 0), {}};
  std::copy_n(sinogram.slice(slice).data, sinogram.slice_size(), prepared.sinogram.data);
  const ViewOrder order(geometry);
  if (weights.size() > 0) {
    prepared.weights = relative_weights(weights, slice, sinogram.rows, sinogram.cols);
    interpolate_rays(prepared.sinogram, prepared.weights, geometry, order);
  }
  if (repair) repair_faults(prepared, geometry, order, execution);
  return prepared;
}

}  // namespace clce
