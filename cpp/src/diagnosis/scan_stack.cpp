#include "diagnosis/scan_stack.hpp"

#include <algorithm>
#include <stdexcept>

#include "diagnosis/fault_search.hpp"
#include "diagnosis/interpolate_rays.hpp"
#include "numerics/robust.hpp"
#include "support/broadcast.hpp"
#include "support/message.hpp"

namespace clce {
namespace {

Plane relative_weights(Input weights, Index slice, Index views, Index channels) {
  // These keep products of weights within float32, and a positive weight positive.
  constexpr double lightest = 1e-9;
  constexpr double heaviest = 1e6;
  Plane result(views, channels);
  Series positive;
  for (Index view = 0; view < views; ++view) {
    for (Index n = 0; n < channels; ++n) {
      const float weight = result.row(view)[n] = broadcast_at(weights, slice, view, n);
      if (weight > 0) positive.push_back(weight);
    }
  }
  const double typical = median(std::move(positive));
  for (float& weight : std::span(result.data, result.size())) {
    if (weight > 0) weight = static_cast<float>(std::clamp(weight / typical, lightest, heaviest));
  }
  return result;
}

}  // namespace

ScanStack::ScanStack(Input sinogram, std::span<const FanBeam> geometries, const Examination& how)
    : sinogram_(sinogram),
      geometries_(geometries),
      how_(how),
      first_(std::make_shared<Sampling>(geometries[0])) {
  if (how.noise && !(std::isfinite(*how.noise) && *how.noise >= 0)) {
    throw std::invalid_argument(message("noise must be finite and at least 0, not ", *how.noise));
  }
}

ScanStack::ScanStack(PreparedSlice slice)
    : sinogram_(slice.sinogram),
      geometries_(&slice.geometry(), 1),
      first_(slice.sampling),
      examined_(std::make_unique<PreparedSlice>(std::move(slice))) {}

std::shared_ptr<const Sampling> ScanStack::sampling(Index slice) const {
  return geometry(slice) == first_->geometry ? first_ : std::make_shared<Sampling>(geometry(slice));
}

PreparedSlice ScanStack::load(Index slice) const {
  PreparedSlice loaded{sampling(slice), Plane(sinogram_.rows, sinogram_.cols)};
  std::copy_n(sinogram_.slice(slice).data, sinogram_.slice_size(), loaded.sinogram.data);
  if (how_.weights.size() > 0) {
    loaded.weights = relative_weights(how_.weights, slice, sinogram_.rows, sinogram_.cols);
    interpolate_rays(loaded.sinogram, loaded.weights, loaded.geometry(), loaded.sampling->order);
  }
  return loaded;
}

PreparedSlice ScanStack::prepare(Index slice, const Execution& execution) const {
  if (examined_) return std::move(*examined_);
  PreparedSlice prepared = load(slice);
  prepared.noise =
      estimate_noise(prepared.sinogram, *prepared.sampling, prepared.weights, execution);
  if (how_.repair) repair_faults(prepared, execution);
  if (how_.noise) prepared.noise.mean_variance = square(*how_.noise);
  return prepared;
}

}  // namespace clce
