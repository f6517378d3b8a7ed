// FDK for a circle, and weighted FBP for a helix.
#pragma once

#include <functional>
#include <optional>

#include "operators/column_sweep.hpp"
#include "operators/fbp_views.hpp"
#include "operators/ramp.hpp"
#include "operators/upright_detector.hpp"

namespace clce {

/// Whether its angles and heights allow FBP.
bool fbp_serves(const ConeBeam& geometry);

/// For arrays that have been checked.
class ConeFbp {
 public:
  ConeFbp(const ConeBeam& geometry, const VolumeGrid& grid, const FbpOptions& options);

  /// Views that were extended beyond their detector need not pass this.
  void require_complete() const { views_.require_complete(); }
  /// The slices that are not left at 0.
  [[nodiscard]] Range covered() const { return covered_; }
  void run(Input projections, Output volume, const Execution& execution);
  void run_transposed(Input volume, Output projections, const Execution& execution);

 private:
  struct Workspace {
    Scratch view;
    Scratch shears;
    Scratch columns;
    Buffer<ComplexLanes> signals;
  };

  [[nodiscard]] SweptScan filtered_scan() const;
  void make_workspaces(const Execution& execution);
  /// The rows of a filtered view that the detector has. The others repeat its edge rows.
  [[nodiscard]] Range real_rows(const PackedView& view) const;
  /// Room for those rows before the filter.
  PackedView unfiltered(const PackedView& view, Workspace& workspace) const;
  /// Calls visit(value of the made view, measured value, weight) for each term of one row.
  template <class T, class Visit>
  void for_each_tap(const std::vector<ViewTaps>& taps, Stack<T> projections, Index row, float* made,
                    const Visit& visit) const;
  /// Calls visit(channel of the filter, channel of the detector, weight) for each term.
  template <class Visit>
  void for_each_input(const Visit& visit) const;
  void filter(Input projections, const PackedView& view, Workspace& workspace) const;
  /// The transpose, as far as the made view, which it writes to `made`.
  void filter_transposed(const PackedView& view, Output made, Workspace& workspace) const;

  UprightDetector detector_;
  FbpViews views_;
  RampFilter ramp_;
  /// Where each channel of the filter lies among the detector's.
  std::vector<LanczosTaps> rebinning_;
  /// Empty for a circle.
  std::vector<float> row_weights_;
  Range covered_;
  std::optional<ColumnSweep> sweep_;
  std::vector<Workspace> workspaces_;
};

}  // namespace clce
