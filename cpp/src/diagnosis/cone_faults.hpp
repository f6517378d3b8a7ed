// The tests for each kind of fault of a cone-beam scan. Each adds what it finds to the scan's
// corrections, and expects the faults of the tests above it to be repaired.
//
// A fault of the detector stays in its cells while the object turns. So all but the first tests
// read only the mean view, in which the neighbouring rows are evidence that one slice lacks.
#pragma once

#include <vector>

#include "clce/repair.hpp"
#include "diagnosis/cone_scan.hpp"
#include "diagnosis/faults.hpp"

namespace clce {

/// Views that show nothing of what their neighbours show, in rising order.
std::vector<Index> find_blank_views(const ConeScan& scan, const Execution& execution);

/// Cells that never change, between ones that do. Returns whether there are any.
bool leave_out_stuck_cells(ConeScan& scan, const Execution& execution);

/// Both of those, which need no right geometry. Returns the blank views if they are too many to
/// leave out.
std::vector<Index> leave_out_dead_rays(ConeScan& scan, const Execution& execution);

/// Means over a few hundred views, which stand for all.
struct MeanViews {
  MeanViews(const ConeScan& scan, const Execution& execution);

  /// As [row][channel], in each quarter of the path and in all of it.
  std::vector<Plane> quarters;
  Plane whole;
  /// With the views added and subtracted by turns: what noise and sparse views leave in `whole`.
  Plane alternating;
  /// A few bands of rows, and the mean of each as [view][channel].
  std::vector<Range> bands;
  std::vector<Plane> sinograms;
  std::vector<Index> views;
  /// See value_range().
  float range = 0;
};

/// Up to `most` of the views that are not left out, spread evenly along the path.
std::vector<Index> sample_views(const ConeScan& scan, Index most);

/// Whether the source travels so far that no part of the object stays in a few rows.
bool sweeps_rows(const ConeBeam& cone);

/// Whether a flat layer of the object could be seen edge on in a row, in all views.
bool may_be_level_layer(const ConeBeam& cone, Index row);

/// Cells, rows and channels that are offset from those on both sides. `scan` inspects the mean
/// view. Returns whether there are any.
bool repair_offset_cells(ConeScan& cone, const Inspection& scan, const MeanViews& means);

/// Whether an end of the detector sees air in most rows and views.
bool sees_air(const ConeScan& cone, const MeanViews& means);

/// The pattern of the cells' gains, which draws rings. Returns whether there is one.
bool correct_cell_gains(ConeScan& cone, const Inspection& scan, const MeanViews& means);

/// These return the rms of their correction, or 0 for none. The first corrects `means` too.
double correct_flicker(ConeScan& cone, const Inspection& scan, MeanViews& means);
double correct_air_level(ConeScan& cone, const Inspection& scan, const MeanViews& means);

/// Runs all the tests.
Faults repair_cone_faults(ConeScan& cone, const Execution& execution);

}  // namespace clce
