#include "operators/joseph.hpp"

#include <algorithm>
#include <cmath>

#include "operators/strips.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Views that a kernel takes together.
constexpr Index fans_per_sweep = 32;

void sweep(RayKernels::Kernel kernel, const Strip& strip, const ChannelTable& table,
           const std::vector<Fan>& fans) {
  for (Index first = 0; first < std::ssize(fans); first += fans_per_sweep) {
    kernel(strip, table, &fans[first],
           static_cast<int>(std::min(fans_per_sweep, std::ssize(fans) - first)));
  }
}

}  // namespace

Joseph::Joseph(const FanBeam& geometry, const Grid& grid, double pixel_length)
    : grid_(grid),
      pixel_length_(static_cast<float>(pixel_length)),
      views_(geometry.views()),
      channels_(geometry.channels()),
      padded_channels_(round_up(channels_, channel_block) + channel_block),
      cos_(padded_channels_),
      sin_(padded_channels_),
      distance_(padded_channels_) {
  for (Index n = 0; n < channels_; ++n) {
    const double angle = geometry.fan_angle(n);
    fan_angles_.push_back(angle);
    cos_[n] = static_cast<float>(std::cos(angle));
    sin_[n] = static_cast<float>(std::sin(angle));
    distance_[n] =
        static_cast<float>(geometry.source_to_center() * std::sin(angle) / grid.pixel_size());
  }
}

ChannelTable Joseph::table() const { return {cos_.data(), sin_.data(), distance_.data()}; }

Joseph::Plan Joseph::plan(const Packing& packing) const {
  if (!is_sheared(packing.lanes)) return {packing, std::nullopt};
  return {packing, Sectors(packing, grid_, fan_angles_, views_, table(), pixel_length_)};
}

Fan Joseph::make_fan(double angle, bool transposed, float* steps, float* values) const {
  const auto cos = static_cast<float>(std::cos(angle));
  const auto sin = static_cast<float>(std::sin(angle));
  const auto pixel = pixel_length_;
  for (Index n = 0; n < channels_; ++n) {
    const float down = std::abs(sin * cos_[n] + cos * sin_[n]);
    const float across = std::abs(cos * cos_[n] - sin * sin_[n]);
    const float step = pixel / std::max(down, across);
    steps[n] = (down < across) == transposed ? step : 0;
  }
  std::fill(steps + channels_, steps + padded_channels_, 0.0F);
  int first = 0;
  int last = static_cast<int>(channels_);
  while (first < last && steps[first] == 0) ++first;
  while (first < last && steps[last - 1] == 0) --last;
  return {Heading::of(cos, sin, transposed), steps, first, last, values};
}

// Threads share the packed image, and each takes a few views through all its strips.
void Joseph::project(const Plan& plan, Input image, Output sinogram, const Execution& execution) {
  const Packing& packing = plan.packing;
  if (plan.sectors) {
    plan.sectors->project(packing, image, sinogram, cells_, execution);
    return;
  }
  const RayKernels::Kernel gather = kernels<RayKernels>().gather[packing.lanes / max_lanes];
  const Index orbits = std::ssize(packing.orbits);
  // Each task reads the whole image. A ray's sum does not depend on the task that it is in.
  const Index per_task =
      std::clamp<Index>(orbits / (Index{4} * worker_count(execution, orbits)), 4, fans_per_sweep);
  const Index tasks = ceil_div(orbits, per_task);
  const Index fan_floats = padded_channels_ * (packing.lanes + 1);
  float* rays = rays_.take(worker_count(execution, tasks) * per_task * fan_floats);

  for (const bool transposed : {false, true}) {
    const StripLayout layout(packing, grid_, transposed);
    float* cells = cells_.take(layout.count() * layout.floats());
    parallel_for(execution, layout.count(), [&](Index strip, int) {
      layout.pack(image, strip, cells + strip * layout.floats());
    });
    parallel_for(execution, tasks, [&](Index task, int worker) {
      std::vector<Fan> fans;
      std::vector<const Orbit*> owners;
      for (Index o = task * per_task; o < std::min(orbits, (task + 1) * per_task); ++o) {
        float* steps = rays + (worker * per_task + std::ssize(fans)) * fan_floats;
        const Fan fan =
            make_fan(packing.orbits[o].angle, transposed, steps, steps + padded_channels_);
        if (fan.first == fan.last) continue;
        std::fill_n(fan.values, padded_channels_ * packing.lanes, 0.0F);
        fans.push_back(fan);
        owners.push_back(&packing.orbits[o]);
      }
      for (Index strip = 0; strip < layout.count(); ++strip) {
        sweep(gather, layout.strip(strip, cells + strip * layout.floats()), table(), fans);
      }
      for (Index f = 0; f < std::ssize(fans); ++f) {
        const Fan& fan = fans[f];
        for (int lane = 0; lane < packing.lanes; ++lane) {
          const LaneRow<float> row = lane_row(sinogram, packing, *owners[f], lane);
          if (row.data == nullptr) continue;
          for (Index n = fan.first; n < fan.last; ++n) {
            const float step = fan.member[n];
            if (step > 0) row.data[n * row.step] = step * fan.values[n * packing.lanes + lane];
          }
        }
      }
    });
  }
}

// Threads share the packed views, and each takes a strip through all of them: no sum is shared.
void Joseph::backproject(const Plan& plan, Input sinogram, Output image,
                         const Execution& execution) {
  const Packing& packing = plan.packing;
  if (plan.sectors) {
    plan.sectors->backproject(packing, sinogram, image, cells_, execution);
    return;
  }
  const RayKernels::Kernel scatter = kernels<RayKernels>().scatter[packing.lanes / max_lanes];
  const Index orbits = std::ssize(packing.orbits);
  const Index fan_floats = padded_channels_ * (packing.lanes + 1);
  // Bounds the scratch memory at 16 MB or the size of the packed image.
  const Index budget = std::max(Index{1} << 22, image.slice_size() * packing.lanes);
  const Index per_round = std::clamp<Index>(budget / fan_floats, 1, orbits);
  float* rays = rays_.take(per_round * fan_floats);
  const LaneImages images(packing, image);

  bool add = false;
  for (const bool transposed : {false, true}) {
    const StripLayout layout(packing, grid_, transposed);
    float* cells = cells_.take(worker_count(execution, layout.count()) * layout.floats());
    for (Index next = 0; next < orbits;) {
      std::vector<Fan> fans;
      std::vector<const Orbit*> owners;
      for (; next < orbits && std::ssize(fans) < per_round; ++next) {
        float* steps = rays + std::ssize(fans) * fan_floats;
        const Fan fan =
            make_fan(packing.orbits[next].angle, transposed, steps, steps + padded_channels_);
        if (fan.first == fan.last) continue;
        fans.push_back(fan);
        owners.push_back(&packing.orbits[next]);
      }
      if (fans.empty()) break;
      parallel_for(execution, std::ssize(fans), [&](Index f, int) {
        const Fan& fan = fans[f];
        std::fill_n(fan.values, padded_channels_ * packing.lanes, 0.0F);
        for (int lane = 0; lane < packing.lanes; ++lane) {
          const LaneRow<const float> row = lane_row(sinogram, packing, *owners[f], lane);
          if (row.data == nullptr) continue;
          for (Index n = fan.first; n < fan.last; ++n) {
            fan.values[n * packing.lanes + lane] = fan.member[n] * row.data[n * row.step];
          }
        }
      });
      parallel_for(execution, layout.count(), [&](Index strip, int worker) {
        float* own = cells + worker * layout.floats();
        std::fill_n(own, layout.floats(), 0.0F);
        sweep(scatter, layout.strip(strip, own), table(), fans);
        layout.unpack(own, strip, images, add);
      });
      add = true;
    }
  }
  images.merge(execution);
}

}  // namespace clce
