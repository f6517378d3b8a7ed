#include "operators/joseph.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// On average. Fewer would read the image more often.
constexpr Index fans_per_task = 24;

void sweep(RayKernels::Kernel kernel, const Strip& strip, const ChannelTable& table,
           std::span<const Fan> fans) {
  for (Index first = 0; first < std::ssize(fans); first += Index{RayKernels::most_fans}) {
    kernel(strip, table, &fans[first],
           static_cast<int>(std::min(Index{RayKernels::most_fans}, std::ssize(fans) - first)));
  }
}

// Calls visit(a ray in the sinogram, the length of its steps, its value in the fan).
template <class T, class Visit>
void for_each_ray(const Packing& packing, const StripPass& pass, StripPass::Source source,
                  const Fan& fan, Stack<T> sinogram, const Visit& visit) {
  for (int lane = 0; lane < packing.lanes; ++lane) {
    const LaneRow<T> row =
        lane_row(sinogram, packing, *source.orbit, pass.lanes[source.transposed][lane]);
    if (row.data == nullptr) continue;
    for (Index n = fan.first; n < fan.last; ++n) {
      if (fan.member[n] > 0)
        visit(row.data[n * row.step], fan.member[n], fan.values[n * packing.lanes + lane]);
    }
  }
}

// Cuts the fans into runs with about equally many rays, and returns where they begin and end.
std::vector<Index> divide_fans(const std::vector<Fan>& fans, Index runs) {
  std::vector<Index> rays_before = {0};
  for (const Fan& fan : fans) rays_before.push_back(rays_before.back() + fan.last - fan.first);
  std::vector<Index> bounds;
  for (Index run = 0; run <= runs; ++run)
    bounds.push_back(std::ranges::lower_bound(rays_before, rays_before.back() * run / runs) -
                     rays_before.begin());
  return bounds;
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
  Plan plan{std::make_unique<Packing>(packing), {}, {}};
  if (is_sheared(packing.lanes)) {
    plan.sectors.emplace(packing, grid_, fan_angles_, views_, table(), pixel_length_);
  } else {
    plan.passes = strip_passes(*plan.packing, grid_);
  }
  return plan;
}

Fan Joseph::make_fan(double angle, bool transposed, float* steps, float* values) const {
  const auto cos = static_cast<float>(std::cos(angle));
  const auto sin = static_cast<float>(std::sin(angle));
  const auto pixel = pixel_length_;
  const Index channels = channels_;
#pragma omp simd
  for (Index n = 0; n < channels; ++n) {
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

void Joseph::for_each_round(const Packing& packing, const StripPass& pass,
                            const std::function<void(const Round&)>& work) {
  const Index fan_floats = padded_channels_ * (packing.lanes + 1);
  // Bounds the scratch memory at 16 MB or the size of the packed image.
  const Index budget = std::max(Index{1} << 22, grid_.rows() * grid_.cols() * packing.lanes);
  const Index most = std::clamp<Index>(budget / fan_floats, 1, std::ssize(pass.sources));
  float* rays = rays_.take(most * fan_floats);
  Round round;
  for (const StripPass::Source& source : pass.sources) {
    float* steps = rays + std::ssize(round.fans) * fan_floats;
    const Fan fan =
        make_fan(source.orbit->angle, source.transposed, steps, steps + padded_channels_);
    if (fan.first == fan.last) continue;
    round.fans.push_back(fan);
    round.sources.push_back(source);
    if (std::ssize(round.fans) == most) work(std::exchange(round, {}));
  }
  if (!round.fans.empty()) work(round);
}

// Threads share the packed image, and each takes a few fans through all its strips. A ray's sum
// does not depend on the task that it is in.
void Joseph::project(const Plan& plan, Input image, Output sinogram, const Execution& execution) {
  const Packing& packing = *plan.packing;
  if (plan.sectors) {
    plan.sectors->project(packing, image, sinogram, cells_, execution);
    return;
  }
  const RayKernels::Kernel gather = kernels<RayKernels>().gather[packing.lanes / max_lanes];
  for (const StripPass& pass : plan.passes) {
    const StripLayout& layout = pass.layout;
    float* cells = cells_.take(layout.count() * layout.floats());
    layout.pack(image, cells, execution);
    for_each_round(packing, pass, [&](const Round& round) {
      const Index workers = worker_count(execution, std::ssize(round.fans));
      const Index tasks = workers * ceil_div(std::ssize(round.fans), workers * fans_per_task);
      const std::vector<Index> bounds = divide_fans(round.fans, tasks);
      parallel_for(execution, tasks, [&](Index task, int) {
        const auto fans =
            std::span(round.fans).subspan(bounds[task], bounds[task + 1] - bounds[task]);
        for (const Fan& fan : fans) std::fill_n(fan.values, padded_channels_ * packing.lanes, 0.0F);
        for (Index strip = 0; strip < layout.count(); ++strip)
          sweep(gather, layout.strip(strip, cells + strip * layout.floats()), table(), fans);
        for (Index f = bounds[task]; f < bounds[task + 1]; ++f) {
          for_each_ray(packing, pass, round.sources[f], round.fans[f], sinogram,
                       [](float& ray, float step, float value) { ray = step * value; });
        }
      });
    });
  }
}

// Threads share the packed views, and each takes a strip through all of them: no sum is shared.
void Joseph::backproject(const Plan& plan, Input sinogram, Output image,
                         const Execution& execution) {
  const Packing& packing = *plan.packing;
  const LaneImages images(packing, image, copies_);
  if (plan.sectors) {
    plan.sectors->backproject(packing, sinogram, images, cells_, execution);
    images.merge(execution);
    return;
  }
  const RayKernels::Kernel scatter = kernels<RayKernels>().scatter[packing.lanes / max_lanes];
  bool add = false;
  for (const StripPass& pass : plan.passes) {
    const StripLayout& layout = pass.layout;
    float* cells = cells_.take(worker_count(execution, layout.count()) * layout.floats());
    for_each_round(packing, pass, [&](const Round& round) {
      parallel_for(execution, std::ssize(round.fans), [&](Index f, int) {
        std::fill_n(round.fans[f].values, padded_channels_ * packing.lanes, 0.0F);
        for_each_ray(packing, pass, round.sources[f], round.fans[f], sinogram,
                     [](float ray, float step, float& value) { value = step * ray; });
      });
      parallel_for(execution, layout.count(), [&](Index strip, int worker) {
        float* own = cells + worker * layout.floats();
        std::fill_n(own, layout.floats(), 0.0F);
        sweep(scatter, layout.strip(strip, own), table(), round.fans);
        layout.unpack(own, strip, images, add);
      });
      add = true;
    });
  }
  images.merge(execution);
}

}  // namespace clce
