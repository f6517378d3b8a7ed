// What the two kernels of Joseph's method share: strips of a packed image, and the rays' lines.
//
// A strip is a few rows of the image, which steep rays cross from top to bottom. Shallow rays cross
// the strips of the transposed image. Memory runs column by column, so a fan of rays sweeps through
// it in order, and zero columns on both sides spare the rays any bounds check.
#pragma once

#include "clce/stack.hpp"

namespace clce {

/// With few lanes a column is [lane][row], for sheared.hpp. Else it is [row][lane], for rays.hpp.
constexpr bool is_sheared(int lanes) { return lanes <= 2; }

constexpr int strip_rows(int lanes) { return lanes == 8 ? 32 : 16; }
constexpr int column_floats(int lanes) { return strip_rows(lanes) * lanes; }

/// Zero columns on each side. A ray moves at most one column a row; a shear moves a row by at most
/// 7, and a ray that misses then needs 4 more.
constexpr int strip_margin(int lanes) { return is_sheared(lanes) ? 11 : strip_rows(lanes) + 2; }

/// An odd number of columns puts neighbouring strips in different cache sets.
constexpr Index strip_floats(int lanes, Index columns) {
  return ((columns + Index{2} * strip_margin(lanes)) | 1) * column_floats(lanes);
}

struct Strip {
  float* cells;
  /// Without the margins.
  int columns;
  /// The first row's distance from the grid's middle, in pixels. It is exact.
  float top;
  /// The grid's middle from the axis, along the rows and down the columns, in pixels.
  float center_x;
  float center_y;
};

/// Arrays over channels have this many to spare at their end.
inline constexpr int channel_block = 16;

struct ChannelTable {
  const float* cos;
  const float* sin;
  /// Each ray's signed distance from the axis, in pixels.
  const float* distance;
};

/// The rays of view angle b, as x sin(b + g) - y cos(b + g) = side * distance.
struct Heading {
  /// sin(b + g) = sin_weights . (cos g, sin g), and likewise the cosine.
  float sin_weights[2];
  float cos_weights[2];
  float side;

  /// Transposing the image swaps the sine and cosine of a ray, and negates its distance.
  static constexpr Heading of(float cos, float sin, bool transposed) {
    return transposed ? Heading{{cos, -sin}, {sin, cos}, -1} : Heading{{sin, cos}, {cos, -sin}, 1};
  }
};

}  // namespace clce
