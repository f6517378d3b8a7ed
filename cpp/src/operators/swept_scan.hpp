// Views on an upright detector as the column kernels take them, and what they reach.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

#include "clce/cone_geometry.hpp"
#include "support/numbers.hpp"

namespace clce {

struct SweptView {
  double angle;
  /// The source's z, and for a rebinned view how that changes with the angle.
  double height;
  double feed = 0;
  /// As in ColumnView. The views of a group are neighbours.
  Index group = 0;
};

struct SweptScan {
  std::vector<SweptView> views;
  /// Its angles do not count.
  FanBeam fan;
  /// Across the detector.
  Index samples;
  double center;
  double samples_per_radian;
  Range rows;
  double center_row;
  double row_spacing;
  bool is_rebinned = false;
  /// For Joseph's method, exp(i fan angle) of each sample. Empty for FBP.
  std::vector<std::complex<double>> rays = {};
  /// As in ColumnJob, for each row; or empty.
  std::vector<float> row_weights = {};
};

/// The scan's own views and cells, without its roll.
SweptScan swept_scan(const ConeBeam& cone);

/// How far a ray goes along the grid's rows or columns, whichever is further, in a unit of its
/// length seen from above. `turn` is exp(i view angle).
inline double joseph_step(std::complex<double> ray, std::complex<double> turn) {
  return std::max(std::abs(ray.real() * turn.real() - ray.imag() * turn.imag()),
                  std::abs(ray.real() * turn.imag() + ray.imag() * turn.real()));
}

inline Range overlap(Range a, Range b) {
  return {std::max(a.first, b.first), std::min(a.end, b.end)};
}

/// Bounds, with room for interpolation, on what a view has to do with a grid. Neither is clipped to
/// the grid or the detector.
class ConeReach {
 public:
  ConeReach(const SweptScan& scan, const VolumeGrid& grid);

  [[nodiscard]] Range slices(const SweptView& view) const;
  /// For a view that is not rebinned.
  [[nodiscard]] Range rows(const SweptView& view, Range slices) const;

 private:
  VolumeGrid grid_;
  Range rows_;
  double center_row_;
  /// Slices to a row, nearest to the source and furthest from it.
  double least_;
  double most_;
};

}  // namespace clce
