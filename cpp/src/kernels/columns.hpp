// The cone beam's kernels, with z across the vector.
//
// The detector's rows are upright. So all voxels of a column fall on the same channels, and on rows
// that are an affine function of z. A view then needs a blend of a few channels and one resampling.
#pragma once

#include "kernels/pixel_driven.hpp"

namespace clce {

/// A bundle is a square of columns that are located together.
inline constexpr int bundle_side = 4;
inline constexpr int bundle_columns = bundle_side * bundle_side;
/// The zeros that must lie before and after a column that is resampled.
inline constexpr Index column_pad = 48;
/// The most slices that gather() takes. A bundle's then stay in the first-level cache.
inline constexpr Index chunk_slices = 128;
inline constexpr Index chunk_stride = chunk_slices + column_pad;
/// Views that are located together.
inline constexpr int views_a_pass = 8;

struct ColumnView {
  /// [sample][row]. One sample more must be there.
  float* samples;
  /// For Joseph's method, (a, b) for each channel. Its ray misses a point by a * across - b * depth
  /// pixels, along the grid's row or column. Both coordinates are from the source.
  const float* rays;
  float cos;
  float sin;
  /// The source's place in slices, and how it changes with the view angle.
  float height;
  float feed;
  /// With row weights: whether it is the last of the views along one direction.
  bool ends_group;
};

/// Lengths are in units of the source's radius.
struct ColumnJob {
  /// Joseph's weights, or else the linear interpolation and distance weights of FBP.
  bool is_joseph;
  /// Whether the rows lie on a cylinder, and whether the views were rebinned to parallel ones.
  bool is_curved;
  bool is_rebinned;
  DetectorMap map;
  Index samples;
  float center;
  float samples_per_radian;
  /// `rows` is a multiple of 16.
  Index rows;
  Index row_stride;
  float center_row;
  /// At the distance of the axis.
  float rows_per_slice;
  float slices_per_row;
  float pixel;
  /// If set, a padded column. A voxel's sum over each group is divided by the sum of these at its
  /// rows, which counts as `least_weight` or more.
  const float* row_weights;
  float least_weight;
};

struct Bundle {
  float x[bundle_columns];
  float y[bundle_columns];
  /// [column][slice]. `slices` is a multiple of 16. For gather(), the stride is chunk_stride.
  float* voxels;
  Index stride;
  Index slices;
  /// Where the first one lies on the scale of ColumnView::height.
  Index first_slice = 0;
};

/// The floats of scratch memory for a kernel. They must be 0 when a job first gets them.
constexpr Index column_scratch(Index samples, Index rows) {
  return bundle_columns * (views_a_pass * (samples + 1) + rows + 3 * chunk_stride + 2 * column_pad);
}

struct ColumnKernels {
  using Kernel = void (*)(const ColumnJob& job, const ColumnView* views, Index count,
                          const Bundle& bundle, float* scratch);
  /// Adds the views to the bundle.
  Kernel gather;
  /// Its transpose, for padded columns.
  Kernel scatter;

  template <Isa>
  static ColumnKernels make();
};

}  // namespace clce
