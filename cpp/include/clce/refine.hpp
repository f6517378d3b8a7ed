// The paper's refinement of an interpolated sinogram.
#pragma once

#include <functional>
#include <vector>

#include "clce/equations.hpp"
#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

struct RefineOptions {
  std::vector<WeightedEquation> equations = {{6}};
  Smoothing smoothing = {};
  /// The weight of the measured views. Infinity holds them fixed.
  double alpha = 10;
  Index iterations = 10;
  /// Above 0, stops at the first step that lowers the objective by no more than this fraction of
  /// it.
  double tolerance = 0;
  /// Makes the two readings of each chord one unknown.
  bool conjugate = false;
  /// Called on the calling thread with the objective at the start (step 0) and after each step,
  /// for one slice after another. An exception from it stops the call.
  std::function<void(Index step, double objective)> callback = {};
};

/// Landweber's iteration, from `estimate`, on
///
///   J(R) = sum over e of weight_e |P_e R|^2 + alpha |D R - sinogram|^2,
///
/// where P_e R is residual() and D picks the measured views. `geometry` is the sparse scan's.
/// `estimate` and `result` lie on geometry.with_views(estimate.rows), which must be a lattice with
/// a multiple of the scan's views.
///
/// A step subtracts half the gradient over L + alpha. L = sum of weight_e (sum of |terms|)^2 bounds
/// the norm of the equations' part, so J never rises and R tends to a minimiser. With an infinite
/// alpha, the measured views are set and held, J is its first sum, and the divisor is L.
///
/// With `conjugate`, the same J is minimised over sinograms that equal their conjugates. So the
/// conjugate of a measured ray counts as measured, a chord measured twice tends to the mean of its
/// readings, and an equation's energy equals its mirror's. At the start a chord takes the
/// estimate's reading on a measured view, or the mean if it lies on two or none.
void refine(Input estimate, Input sinogram, const FanBeam& geometry, Output result,
            const RefineOptions& options = {}, const Execution& execution = {});

}  // namespace CLCE_PUBLIC clce
