#include "iterative/slab_projector.hpp"

#include <algorithm>
#include <utility>

#include "support/parallel.hpp"

namespace clce {

SlabProjector::SlabProjector(const Slab& any, const Execution& execution)
    : execution_(execution), grid_(any.grid()) {}

void SlabProjector::run(std::span<const SlabProjection> projections) {
  std::vector<const FanBeam*> geometries;
  std::vector<Input> sources;
  std::vector<Output> targets;
  for (const SlabProjection& projection : projections) {
    for (Index slice = 0; slice < projection.slab->size(); ++slice) {
      geometries.push_back(&projection.slab->slices[slice].geometry());
      sources.push_back(projection.from.slice(slice));
      targets.push_back(projection.to.slice(slice));
    }
  }
  if (geometries != geometries_) make_plans(std::move(geometries));
  const Projection& first = projections.front();
  if (projections.size() == 1) {
    run_stack(first.is_transposed, first.from, first.to);
    return;
  }
  const Index slices = std::ssize(sources);
  float* room = stacks_.take(slices * (first.from.slice_size() + first.to.slice_size()));
  const Output from(room, slices, first.from.rows, first.from.cols);
  const Output to(room + from.size(), slices, first.to.rows, first.to.cols);
  parallel_for(execution_, slices, [&](Index slice, int) {
    std::copy_n(sources[slice].data, from.slice_size(), from.slice(slice).data);
  });
  run_stack(first.is_transposed, from, to);
  parallel_for(execution_, slices, [&](Index slice, int) {
    std::copy_n(to.slice(slice).data, to.slice_size(), targets[slice].data);
  });
}

void SlabProjector::make_plans(std::vector<const FanBeam*> geometries) {
  geometries_ = std::move(geometries);
  plans_.clear();
  for (Index first = 0, end = 0; first < std::ssize(geometries_); first = end) {
    const FanBeam& geometry = *geometries_[first];
    while (end < std::ssize(geometries_) && *geometries_[end] == geometry) ++end;
    Joseph& joseph = projectors_.try_emplace(geometry.center(), geometry, grid_, 1).first->second;
    for (Index left = end - first; left > 0; left -= plans_.back().second.packing->slices)
      plans_.emplace_back(&joseph,
                          joseph.plan(choose_packing(geometry, grid_, Joseph::costs, left)));
  }
}

void SlabProjector::run_stack(bool is_transposed, Input from, Output to) {
  const auto operation = is_transposed ? &Joseph::backproject : &Joseph::project;
  Index first = 0;
  for (const auto& [joseph, plan] : plans_) {
    const Index slices = plan.packing->slices;
    (joseph->*operation)(plan, from.slice(first, slices), to.slice(first, slices), execution_);
    first += slices;
  }
}

}  // namespace clce
