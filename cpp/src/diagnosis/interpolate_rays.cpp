#include "diagnosis/interpolate_rays.hpp"

#include <algorithm>
#include <cmath>

#include "support/buffer.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// Estimates of each ray, summed with their precisions.
class RayEstimates {
 public:
  explicit RayEstimates(Input shape) : sums_(shape.size(), 0.0), precisions_(shape.size(), 0.0) {}

  // From the sound rays at the given distances on both sides, in channels. One may be infinite.
  void add(Index ray, float before, double back, float after, double ahead) {
    const bool one_sided = std::isinf(back) || std::isinf(ahead);
    const double variance = one_sided ? 16 * square(std::min(back, ahead)) : back * ahead;
    const double fraction = one_sided ? std::isinf(back) : back / (back + ahead + 1e-30);
    const double precision = 1 / (variance + 0.1);
    sums_[ray] += precision * std::lerp(before, after, fraction);
    precisions_[ray] += precision;
  }
  [[nodiscard]] bool has(Index ray) const { return precisions_[ray] > 0; }
  [[nodiscard]] float value(Index ray) const {
    return static_cast<float>(sums_[ray] / precisions_[ray]);
  }

 private:
  Buffer<double> sums_;
  Buffer<double> precisions_;
};

void add_along_channels(Input sinogram, Input weights, RayEstimates& estimates) {
  for (Index view = 0; view < sinogram.rows; ++view) {
    const float* row = sinogram.row(view);
    Index before = -1;
    for (Index after = 0; after <= sinogram.cols; ++after) {
      const bool has_after = after < sinogram.cols;
      if (has_after && weights.row(view)[after] == 0) continue;
      for (Index n = before + 1; n < after && (before >= 0 || has_after); ++n) {
        estimates.add(view * sinogram.cols + n, row[before >= 0 ? before : after],
                      before >= 0 ? static_cast<double>(n - before) : HUGE_VAL,
                      row[has_after ? after : before],
                      has_after ? static_cast<double>(after - n) : HUGE_VAL);
      }
      before = after;
    }
  }
}

// `speed` is how many channels a typical feature moves for a radian.
void add_along_views(Input sinogram, Input weights, const ViewOrder& order, double speed,
                     RayEstimates& estimates) {
  std::vector<Index> sound;
  for (Index n = 0; n < sinogram.cols; ++n) {
    sound.clear();
    for (Index rank = 0; rank < order.size(); ++rank) {
      if (weights.row(order.view(rank))[n] > 0) sound.push_back(rank);
    }
    if (sound.empty() || std::ssize(sound) == order.size()) continue;
    sound.push_back(sound.front() + order.size());
    for (std::size_t i = 0; i + 1 < sound.size(); ++i) {
      for (Index rank = sound[i] + 1; rank < sound[i + 1]; ++rank) {
        estimates.add(order.view(rank) * sinogram.cols + n, sinogram.row(order.view(sound[i]))[n],
                      speed * (order.angle(rank) - order.angle(sound[i])),
                      sinogram.row(order.view(sound[i + 1]))[n],
                      speed * (order.angle(sound[i + 1]) - order.angle(rank)));
      }
    }
  }
}

}  // namespace

void interpolate_rays(Output sinogram, Input weights, const FanBeam& geometry,
                      const ViewOrder& order) {
  RayEstimates estimates(sinogram);
  add_along_channels(sinogram, weights, estimates);
  add_along_views(sinogram, weights, order, geometry.field_radius() / geometry.ray_spacing() / 4,
                  estimates);
  // Where a lost view crosses a lost channel, the rays around it are filled in first.
  const Plane filled(weights.rows, weights.cols, 1);
  Index crossings = 0;
  for (Index ray = 0; ray < sinogram.size(); ++ray) {
    if (weights.data[ray] > 0) continue;
    sinogram.data[ray] = estimates.has(ray) ? estimates.value(ray) : 0;
    filled.data[ray] = estimates.has(ray) ? 1 : 0;
    crossings += estimates.has(ray) ? 0 : 1;
  }
  if (crossings > 0 && crossings < sinogram.size())
    interpolate_rays(sinogram, filled, geometry, order);
}

}  // namespace clce
