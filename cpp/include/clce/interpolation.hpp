// The plain ways to fill in views: each channel by itself, round the turn.
#pragma once

#include <cstdint>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

enum class ViewInterpolation : std::uint8_t {
  linear,
  /// The periodic cubic spline through the views.
  spline,
};

/// Fills `dense` with the views of geometry.with_views(dense.rows), for any count. A view that was
/// measured is copied exactly. A last view that repeats the first is left out.
///
/// Throws GeometryError unless the views step evenly over one turn, and DataError for a wrong
/// shape, NaN or inf.
void interpolate_views(Input sinogram, const FanBeam& geometry, Output dense,
                       ViewInterpolation method, const Execution& execution = {});

}  // namespace CLCE_PUBLIC clce
