#include "clce/fbp.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/pixel_driven.hpp"
#include "kernels/window.hpp"
#include "operators/bridged_scan.hpp"
#include "operators/detector_map.hpp"
#include "operators/extended_fbp.hpp"
#include "operators/lanes.hpp"
#include "operators/ramp.hpp"
#include "rays/redundancy.hpp"
#include "support/checks.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Rough cycles for a pixel.
constexpr LaneCosts pixel_driven_costs = {.view = {1.0, 1.5, 1.7, 2.2, 3.6}, .fill = 4};
constexpr double window_cost = 0.55;

// The image is held as square tiles of [row][col][lane].
class Fbp {
 public:
  Fbp(const FanBeam& geometry, const Redundancy& redundancy, const Grid& grid,
      const FbpOptions& options, const Execution& execution)
      : geometry_(geometry),
        grid_(grid),
        execution_(execution),
        redundancy_(redundancy),
        ramp_(geometry, grid, options),
        tile_rows_(ceil_div(grid.rows(), tile_side)),
        tile_cols_(ceil_div(grid.cols(), tile_side)) {}

  [[nodiscard]] LaneCosts costs() const {
    LaneCosts costs = pixel_driven_costs;
    if (window_serves(0.7 * grid_.corner_radius() / geometry_.source_to_center()))
      costs.view[0] = window_cost;
    return costs;
  }

  // Filters the views a round at a time, which bounds the memory, and backprojects each over the
  // tiles.
  void run(const Packing& packing, Input sinogram, Output image) {
    begin(packing);
    const Index orbits = std::ssize(packing.orbits);
    const Index view_floats = ramp_.samples() * packing.lanes;
    const Index per_round = round_up(ceil_div(Index{1} << 20, view_floats), 16);
    const Index per_batch = RampFilter::rows / packing.lanes;
    float* views = views_.take(std::min(per_round, orbits) * view_floats);
    const LaneImages images(packing, image, copies_);
    make_workspaces(ceil_div(std::min(per_round, orbits), per_batch));

    for (Index first = 0; first < orbits; first += per_round) {
      const Index count = std::min(per_round, orbits - first);
      parallel_for(execution_, ceil_div(count, per_batch), [&](Index batch, int worker) {
        ComplexLanes* workspace = workspaces_[worker].data();
        const Index groups = std::min(per_batch, count - batch * per_batch);
        ramp_.clear(workspace);
        for_each_row(sinogram, first + batch * per_batch, groups,
                     [&](auto... row) { ramp_.set_row(workspace, row...); });
        ramp_.finish(workspace, packing.lanes, groups, views + batch * per_batch * view_floats);
      });
      const PixelDrivenJob job = make_job(views, first, count);
      for_each_tile([&](const Tile& tile) {
        if (first == 0) std::fill_n(tile.pixels, tile_floats(), 0.0F);
        backproject(job, tile);
        if (first + count < orbits) return;
        for_each_pixel(
            tile, [&](int lane) { return images.of(lane); },
            [](float& pixel, float value) { pixel = value; });
      });
    }
    images.merge(execution_);
  }

  // Each thread takes a few views through all the tiles.
  void run_transposed(const Packing& packing, Input image, Output sinogram) {
    begin(packing);
    for_each_tile([&](const Tile& tile) {
      std::fill_n(tile.pixels, tile_floats(), 0.0F);
      for_each_pixel(
          tile, [&](int lane) { return image.slice(packing.slice_of(lane)).data; },
          [](float pixel, float& value) { value = pixel; });
    });
    constexpr Index per_task = 16;
    const Index orbits = std::ssize(packing.orbits);
    const Index view_floats = ramp_.samples() * packing.lanes;
    const Index per_batch = RampFilter::rows / packing.lanes;
    const Index tasks = ceil_div(orbits, per_task);
    float* all_views = views_.take(worker_count(execution_, tasks) * per_task * view_floats);
    const auto transpose = kernels<PixelDrivenKernels>().transpose[packing.kernel_index()];
    make_workspaces(tasks);

    parallel_for(execution_, tasks, [&](Index task, int worker) {
      float* views = all_views + worker * per_task * view_floats;
      const Index count = std::min(per_task, orbits - task * per_task);
      std::fill_n(views, count * view_floats, 0.0F);
      const PixelDrivenJob job = make_job(views, task * per_task, count);
      for (Index index = 0; index < tile_rows_ * tile_cols_; ++index) {
        const Tile tile = tile_at(index / tile_cols_, index % tile_cols_);
        transpose(job, tile.x, tile.y, tile.pixels);
      }
      ComplexLanes* workspace = workspaces_[worker].data();
      for (Index first = 0; first < count; first += per_batch) {
        const Index groups = std::min(per_batch, count - first);
        ramp_.start_transposed(workspace, packing.lanes, groups, views + first * view_floats);
        for_each_row(sinogram, task * per_task + first, groups,
                     [&](auto... row) { ramp_.get_row(workspace, row...); });
      }
    });
  }

 private:
  struct Tile {
    float* pixels;
    Index top;
    Index left;
    float x;
    float y;
  };

  void begin(const Packing& packing) {
    packing_ = &packing;
    tile_pixels_ = tiles_.take(tile_rows_ * tile_cols_ * tile_floats());
    cos_.clear();
    sin_.clear();
    for (const Orbit& orbit : packing.orbits) {
      cos_.push_back(static_cast<float>(std::cos(orbit.angle)));
      sin_.push_back(static_cast<float>(std::sin(orbit.angle)));
    }
  }

  void make_workspaces(Index tasks) {
    while (std::ssize(workspaces_) < worker_count(execution_, tasks))
      workspaces_.push_back(ramp_.workspace());
  }

  [[nodiscard]] Index tile_floats() const { return Index{tile_side} * tile_side * packing_->lanes; }
  [[nodiscard]] double pixel() const { return grid_.pixel_size() / geometry_.source_to_center(); }

  [[nodiscard]] double place(Index index, Index count, double center) const {
    return (index - (count - 1) / 2.0) * pixel() + center / geometry_.source_to_center();
  }

  [[nodiscard]] Tile tile_at(Index row, Index col) const {
    return {.pixels = tile_pixels_ + (row * tile_cols_ + col) * tile_floats(),
            .top = row * tile_side,
            .left = col * tile_side,
            .x = static_cast<float>(place(col * tile_side, grid_.cols(), grid_.center().x)),
            .y = static_cast<float>(place(row * tile_side, grid_.rows(), grid_.center().y))};
  }

  // A task takes a square of tiles, whose shadows on a round of views stay in the cache.
  template <class Visit>
  void for_each_tile(const Visit& visit) const {
    constexpr Index side = 4;
    const Index across = ceil_div(tile_cols_, side);
    parallel_for(execution_, ceil_div(tile_rows_, side) * across, [&](Index square, int) {
      const Index top = square / across * side;
      const Index left = square % across * side;
      for (Index row = top; row < std::min(top + side, tile_rows_); ++row) {
        for (Index col = left; col < std::min(left + side, tile_cols_); ++col)
          visit(tile_at(row, col));
      }
    });
  }

  // Whether the window kernel can take pixels out to `radius`, in units of the source's.
  [[nodiscard]] bool window_serves(double radius) const {
    if (radius >= 1 || ramp_.samples() <= WindowKernels::shortest_view) return false;
    const double cosine = std::sqrt(1 - square(radius));
    const double widest =
        geometry_.detector() == Detector::arc ? std::asin(radius) : radius / cosine;
    const double room = std::min(ramp_.center(), ramp_.samples() - 2 - ramp_.center());
    const double samples_per_pixel = ramp_.samples_per_radian() * pixel() / ((1 - radius) * cosine);
    return widest * ramp_.samples_per_radian() < room &&
           samples_per_pixel < kernels<WindowKernels>().most_samples_per_pixel;
  }

  void backproject(const PixelDrivenJob& job, const Tile& tile) const {
    const double half = (tile_side - 1) / 2.0 * pixel();
    const double radius =
        std::hypot(std::abs(tile.x + half) + half, std::abs(tile.y + half) + half);
    const auto kernel = packing_->lanes == 1 && window_serves(radius)
                            ? kernels<WindowKernels>().backproject
                            : kernels<PixelDrivenKernels>().backproject[packing_->kernel_index()];
    kernel(job, tile.x, tile.y, tile.pixels);
  }

  [[nodiscard]] PixelDrivenJob make_job(float* views, Index first, Index count) const {
    return {.views = views,
            .cos = &cos_[first],
            .sin = &sin_[first],
            .view_count = count,
            .samples = ramp_.samples(),
            .map = detector_map(geometry_, grid_),
            .center = static_cast<float>(ramp_.center()),
            .samples_per_radian = static_cast<float>(ramp_.samples_per_radian()),
            .pixel = static_cast<float>(pixel())};
  }

  // Calls visit(row of the batch, values, weights, step) for the views of some orbits.
  template <class T, class Visit>
  void for_each_row(Stack<T> sinogram, Index first, Index orbits, const Visit& visit) const {
    std::vector<float> weights(geometry_.channels());
    int weighted_view = -1;
    for (int row = 0; row < orbits * packing_->lanes; ++row) {
      const Orbit& orbit = packing_->orbits[first + row / packing_->lanes];
      const int lane = row % packing_->lanes;
      const LaneRow<T> values = lane_row(sinogram, *packing_, orbit, lane);
      if (values.data == nullptr) continue;
      const int view = orbit.views[packing_->symmetry_of(lane)];
      if (view != weighted_view) redundancy_.weights(view, weights.data());
      weighted_view = view;
      visit(row, values.data, values.step > 0 ? &weights.front() : &weights.back(), values.step);
    }
  }

  // Calls visit(pixel of the lane's image, its value in the tile).
  template <class ImageOf, class Visit>
  void for_each_pixel(const Tile& tile, const ImageOf& image_of, const Visit& visit) const {
    const Index rows = std::min<Index>(tile_side, grid_.rows() - tile.top);
    const Index cols = std::min<Index>(tile_side, grid_.cols() - tile.left);
    const Index lanes = packing_->lanes;
    for (int lane = 0; lane < packing_->used_lanes(); ++lane) {
      const Walk walk = packing_->symmetries[packing_->symmetry_of(lane)].walk(grid_);
      auto* image = image_of(lane);
      for (Index row = 0; row < rows; ++row) {
        for (Index col = 0; col < cols; ++col) {
          visit(image[walk.at(tile.top + row, tile.left + col)],
                tile.pixels[(row * tile_side + col) * lanes + lane]);
        }
      }
    }
  }

  const FanBeam& geometry_;
  const Grid& grid_;
  const Execution& execution_;
  const Redundancy& redundancy_;
  RampFilter ramp_;
  Index tile_rows_;
  Index tile_cols_;
  Scratch views_;
  Scratch tiles_;
  Scratch copies_;
  std::vector<Buffer<ComplexLanes>> workspaces_;
  // These belong to the packing at hand.
  const Packing* packing_ = nullptr;
  float* tile_pixels_ = nullptr;
  std::vector<float> cos_;
  std::vector<float> sin_;
};

void run_fbp(Input sinogram, const FanBeam& geometry, const Redundancy& redundancy,
             const Grid& grid, Output image, const FbpOptions& options,
             const Execution& execution) {
  BridgedScan scan(geometry, redundancy.bridges());
  Fbp plan(scan.geometry(), redundancy, grid, options, execution);
  for_each_packing(scan.geometry(), grid, plan.costs(), sinogram, image, execution,
                   [&](const Packing& packing, Input from, Output to) {
                     plan.run(packing, scan.extend(from), to);
                   });
}

}  // namespace

void fbp(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
         const FbpOptions& options, const Execution& execution) {
  require_scan_to_image(sinogram, geometry, grid, image, execution);
  const Redundancy redundancy(geometry);
  redundancy.require_complete();
  run_fbp(sinogram, geometry, redundancy, grid, image, options, execution);
}

void fbp_of_extended(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                     const FbpOptions& options, const Execution& execution) {
  run_fbp(sinogram, geometry, Redundancy(geometry), grid, image, options, execution);
}

void fbp_transpose(Input image, const FanBeam& geometry, const Grid& grid, Output sinogram,
                   const FbpOptions& options, const Execution& execution) {
  require_image_to_scan(image, geometry, grid, sinogram, execution);
  const Redundancy redundancy(geometry);
  redundancy.require_complete();
  BridgedScan scan(geometry, redundancy.bridges());
  Fbp plan(scan.geometry(), redundancy, grid, options, execution);
  for_each_packing(scan.geometry(), grid, pixel_driven_costs, image, sinogram, execution,
                   [&](const Packing& packing, Input from, Output to) {
                     const Output extended = scan.room_for(to);
                     plan.run_transposed(packing, from, extended);
                     scan.fold(extended, to);
                   });
}

}  // namespace clce
