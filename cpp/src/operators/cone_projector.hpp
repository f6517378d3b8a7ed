// Joseph's method for a cone beam.
#pragma once

#include <functional>
#include <vector>

#include "operators/column_sweep.hpp"
#include "operators/upright_detector.hpp"

namespace clce {

/// For arrays that have been checked. It keeps its scratch memory from call to call.
class ConeProjector {
 public:
  /// Line integrals count `pixel_length` for each pixel's width.
  ConeProjector(const ConeBeam& geometry, const VolumeGrid& grid, double pixel_length);

  void project(Input volume, Output projections, const Execution& execution);
  void backproject(Input projections, Output volume, const Execution& execution);

  /// Threads call add(view, rows, values) with parts of views, which add up to the projections. A
  /// view is not given to two at a time. `values` holds just those rows.
  void project_in_parts(Input volume, const std::function<void(Index, Range, Input)>& add,
                        const Execution& execution);

 private:
  /// The length of each channel's ray for each step of Joseph's method, seen from above.
  [[nodiscard]] std::vector<float> step_lengths(Index view) const;
  /// Calls visit(view, worker) on the threads, for each part of the projections.
  void scatter(Input volume, const std::function<void(const PackedView&, int)>& visit,
               const Execution& execution);

  UprightDetector detector_;
  ColumnSweep sweep_;
  Index channels_;
  double pixel_length_;
  std::vector<Scratch> scratch_;
};

}  // namespace clce
