// A scan that is nearly an even turn, put on that turn.
#pragma once

#include <vector>

#include "clce/execution.hpp"
#include "rays/turn_fit.hpp"
#include "support/buffer.hpp"

namespace clce {

struct EvenSlice {
  /// Repeats are averaged, and places without a view are interpolated and get weight 0. A view
  /// far from its place gets less weight. `view_weights` may be empty.
  EvenSlice(Input views, Input view_weights, const FanBeam& measured, const TurnFit& fit);

  /// Whether any view lies far enough from its place to need a correction.
  [[nodiscard]] bool has_jitter() const;
  /// Moves each view to its place, by a cubic through its neighbours.
  [[nodiscard]] Plane without_jitter() const;
  /// Keeps the harmonics that `views` even steps can hold, and takes those steps.
  void thin(Index views, const Execution& execution);

  FanBeam geometry;
  Plane sinogram;
  /// Empty if all are 1.
  Plane weights;
  /// How far each view really lies past its place, in steps.
  std::vector<double> errors;
  /// The variance of its noise, as the solver sees it, for that of a measured ray.
  double noise_gain = 0;
};

}  // namespace clce
