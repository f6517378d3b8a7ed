#pragma once

#include <map>
#include <span>
#include <utility>
#include <vector>

#include "iterative/problem.hpp"
#include "iterative/slab.hpp"
#include "operators/joseph.hpp"

namespace clce {

struct SlabProjection : Projection {
  const Slab* slab;
};

/// The projector for slabs on one grid, with lengths in pixels. Neighbouring slices that share a
/// geometry share the vector lanes, whichever slabs they are in.
class SlabProjector {
 public:
  SlabProjector(const Slab& any, const Execution& execution);

  /// They all go the same way. It does not call `then`.
  void run(std::span<const SlabProjection> projections);

 private:
  void make_plans(std::vector<const FanBeam*> geometries);
  void run_stack(bool is_transposed, Input from, Output to);

  const Execution& execution_;
  Grid grid_;
  /// By the centre. Each takes the angles from a packing, so it serves all the slices of its
  /// centre.
  std::map<double, Joseph> projectors_;
  /// Of the last run, in the order of its slices.
  std::vector<const FanBeam*> geometries_;
  std::vector<std::pair<Joseph*, Joseph::Plan>> plans_;
  Scratch stacks_;
};

}  // namespace clce
