#pragma once

#include "clce/execution.hpp"
#include "support/buffer.hpp"

namespace clce {

/// The means of each row under `count` cubic B-splines with knots `spacing` apart, the first of
/// them centred on column `first`. Beyond its ends a row keeps its end values.
Plane band_means(Input rows, double first, Index spacing, Index count, const Execution& execution);

/// Rows that are smoothed by a cubic B-spline with knots `spacing` apart, to be read anywhere.
/// Beyond its ends a row keeps its end values.
class SmoothRows {
 public:
  SmoothRows(Input rows, Index spacing, const Execution& execution);

  /// The columns at first + i * spacing for i below `count`, which may be fractional.
  [[nodiscard]] Plane columns(double first, Index count, const Execution& execution) const;

 private:
  Index spacing_;
  Plane smooth_;
};

}  // namespace clce
