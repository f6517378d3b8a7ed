// The projector without its checks, for solvers that call it again and again.
#pragma once

#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "kernels/rays.hpp"
#include "operators/lanes.hpp"
#include "operators/sectors.hpp"
#include "operators/strips.hpp"

namespace clce {

/// Keeps its tables and scratch memory between calls, so one thread uses it at a time.
class Joseph {
 public:
  static constexpr LaneCosts costs = {
      .view = {1, 1.5, std::numeric_limits<double>::infinity(), 3.7, 6}, .fill = 8};

  /// `pixel_length` is what one pixel counts for in a line integral.
  Joseph(const FanBeam& geometry, const Grid& grid, double pixel_length);

  /// A packing, with all that can be worked out before the values are known.
  struct Plan {
    /// The passes point into it, wherever the plan is moved.
    std::unique_ptr<const Packing> packing;
    /// One of these two is empty.
    std::vector<StripPass> passes;
    std::optional<Sectors> sectors;
  };
  [[nodiscard]] Plan plan(const Packing& packing) const;

  /// The stacks hold plan.packing->slices slices.
  void project(const Plan& plan, Input image, Output sinogram, const Execution& execution);
  void backproject(const Plan& plan, Input sinogram, Output image, const Execution& execution);

 private:
  /// As many of a pass's fans as the scratch memory holds.
  struct Round {
    std::vector<Fan> fans;
    std::vector<StripPass::Source> sources;
  };

  void for_each_round(const Packing& packing, const StripPass& pass,
                      const std::function<void(const Round&)>& work);
  /// The steep or shallow rays of a view. `steps` gets the length of each one's step, and 0
  /// for the other channels.
  Fan make_fan(double angle, bool transposed, float* steps, float* values) const;
  [[nodiscard]] ChannelTable table() const;

  Grid grid_;
  float pixel_length_;
  Index views_;
  Index channels_;
  Index padded_channels_;
  std::vector<double> fan_angles_;
  std::vector<float> cos_;
  std::vector<float> sin_;
  std::vector<float> distance_;
  Scratch cells_;
  Scratch rays_;
  Scratch copies_;
};

}  // namespace clce
