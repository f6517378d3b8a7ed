#include "clce/fbp.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "kernels/smear.hpp"
#include "operators/lanes.hpp"
#include "operators/ramp.hpp"
#include "operators/redundancy.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

DetectorMap detector_map(const FanBeam& geometry, const Grid& grid) {
  if (geometry.detector() == Detector::flat) return DetectorMap::tangent;
  const double widest = std::tan(std::asin(grid.corner_radius() / geometry.source_to_center()));
  return widest <= narrow_tangent ? DetectorMap::narrow_angle : DetectorMap::any_angle;
}

// Filters the views a round at a time, which bounds the memory, and smears each round over tiles.
class Fbp {
 public:
  Fbp(const FanBeam& geometry, const Grid& grid, const FbpOptions& options,
      const Execution& execution)
      : geometry_(geometry),
        grid_(grid),
        execution_(execution),
        redundancy_(geometry),
        ramp_(geometry, grid, options),
        tile_cols_(ceil_div(grid.cols(), tile_side)),
        tile_count_(ceil_div(grid.rows(), tile_side) * tile_cols_) {}

  void run(const Packing& packing, Input sinogram, Output image) {
    const Index orbits = std::ssize(packing.orbits);
    const Index view_floats = ramp_.samples() * packing.lanes;
    const Index per_round = round_up(ceil_div(Index{1} << 20, view_floats), 16);
    const Index tile_floats = Index{tile_side} * tile_side * packing.lanes;
    float* views = views_.take(std::min(per_round, orbits) * view_floats);
    float* tiles = tiles_.take(tile_count_ * tile_floats);
    const LaneImages images(packing, image);
    const auto smear =
        kernels<SmearKernels>().smear[std::countr_zero(static_cast<unsigned>(packing.lanes))];
    std::vector<float> cos;
    std::vector<float> sin;
    for (const Orbit& orbit : packing.orbits) {
      cos.push_back(static_cast<float>(std::cos(orbit.angle)));
      sin.push_back(static_cast<float>(std::sin(orbit.angle)));
    }
    const double pixel = grid_.pixel_size() / geometry_.source_to_center();

    for (Index first = 0; first < orbits; first += per_round) {
      const Index count = std::min(per_round, orbits - first);
      filter(packing, sinogram, first, count, views);
      const SmearJob job{.views = views,
                         .cos = &cos[first],
                         .sin = &sin[first],
                         .view_count = count,
                         .samples = ramp_.samples(),
                         .map = detector_map(geometry_, grid_),
                         .center = static_cast<float>(ramp_.center()),
                         .samples_per_radian = static_cast<float>(ramp_.samples_per_radian()),
                         .pixel = static_cast<float>(pixel)};
      parallel_for(execution_, tile_count_ / tile_cols_, [&](Index tile_row, int) {
        const Index top = tile_row * tile_side;
        const auto y = static_cast<float>((top - (grid_.rows() - 1) / 2.0) * pixel);
        for (Index tile_col = 0; tile_col < tile_cols_; ++tile_col) {
          const Index left = tile_col * tile_side;
          float* tile = tiles + (tile_row * tile_cols_ + tile_col) * tile_floats;
          if (first == 0) std::fill_n(tile, tile_floats, 0.0F);
          smear(job, static_cast<float>((left - (grid_.cols() - 1) / 2.0) * pixel), y, tile);
          if (first + count == orbits) unpack(packing, tile, top, left, images);
        }
      });
    }
    images.merge(execution_);
  }

 private:
  void filter(const Packing& packing, Input sinogram, Index first, Index count, float* views) {
    const Index per_batch = RampFilter::rows / packing.lanes;
    const Index batches = ceil_div(count, per_batch);
    while (std::ssize(workspaces_) < worker_count(execution_, batches)) {
      workspaces_.push_back(ramp_.workspace());
    }
    parallel_for(execution_, batches, [&](Index batch, int worker) {
      ComplexLanes* workspace = workspaces_[worker].data();
      std::vector<float> weights(geometry_.channels());
      const Index groups = std::min(per_batch, count - batch * per_batch);
      ramp_.clear(workspace);
      int weighted_view = -1;
      for (int row = 0; row < groups * packing.lanes; ++row) {
        const Orbit& orbit = packing.orbits[first + batch * per_batch + row / packing.lanes];
        const int lane = row % packing.lanes;
        const LaneRow<const float> values = lane_row(sinogram, packing, orbit, lane);
        if (values.data == nullptr) continue;
        const int view = orbit.views[packing.symmetry_of(lane)];
        if (view != weighted_view) redundancy_.weights(view, weights.data());
        weighted_view = view;
        ramp_.set_row(workspace, row, values.data,
                      values.step > 0 ? &weights.front() : &weights.back(), values.step);
      }
      ramp_.finish(workspace, packing.lanes, groups,
                   views + batch * per_batch * ramp_.samples() * packing.lanes);
    });
  }

  void unpack(const Packing& packing, const float* tile, Index top, Index left,
              const LaneImages& images) const {
    const Index rows = std::min<Index>(tile_side, grid_.rows() - top);
    const Index cols = std::min<Index>(tile_side, grid_.cols() - left);
    for (int lane = 0; lane < packing.used_lanes(); ++lane) {
      const Walk walk = packing.symmetries[packing.symmetry_of(lane)].walk(grid_);
      float* target = images.of(lane);
      for (Index row = 0; row < rows; ++row) {
        for (Index col = 0; col < cols; ++col) {
          target[walk.at(top + row, left + col)] =
              tile[(row * tile_side + col) * packing.lanes + lane];
        }
      }
    }
  }

  const FanBeam& geometry_;
  const Grid& grid_;
  const Execution& execution_;
  Redundancy redundancy_;
  RampFilter ramp_;
  Index tile_cols_;
  Index tile_count_;
  Scratch views_;
  Scratch tiles_;
  std::vector<Buffer<ComplexLanes>> workspaces_;
};

}  // namespace

void fbp(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
         const FbpOptions& options, const Execution& execution) {
  if (!(options.cutoff > 0 && options.cutoff <= 1)) {
    throw std::invalid_argument(message("cutoff must be in (0, 1], not ", options.cutoff));
  }
  require_clearance(geometry, grid);
  require_sinogram(sinogram, geometry, execution);
  require_output(image, sinogram, grid.rows(), grid.cols());
  Fbp plan(geometry, grid, options, execution);
  for_each_packing(geometry, grid, image.slices, execution,
                   [&](const Packing& packing, Index first) {
                     plan.run(packing, sinogram.slice(first, packing.slices),
                              image.slice(first, packing.slices));
                   });
}

}  // namespace clce
