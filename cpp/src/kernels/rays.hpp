// Joseph's method on one strip of a packed image.
//
// A strip is a few rows of the image, which steep rays cross from top to bottom. Shallow rays cross
// the strips of the transposed image. Memory runs [column][row][cell], so a fan of rays sweeps
// through it in order, and zero columns on both sides spare the rays any bounds check.
#pragma once

#include "clce/stack.hpp"
#include "support/isa.hpp"

namespace clce {

constexpr int strip_rows(int lanes) { return lanes == 16 ? 16 : 32; }

/// With few lanes, a cell holds a pixel and its right neighbour, so one load fetches both.
constexpr bool cell_is_pair(int lanes) { return lanes <= 4; }
constexpr int cell_floats(int lanes) { return cell_is_pair(lanes) ? 2 * lanes : lanes; }

/// Zero columns on each side: a ray moves at most one column a row.
constexpr int strip_margin(int lanes) { return strip_rows(lanes) + 2; }

/// Arrays over channels are padded to a multiple of this.
inline constexpr int channel_block = 16;

struct Strip {
  float* cells;
  /// Without the margins.
  int columns;
  /// The first row's distance from the axis, in pixels.
  float top;
};

struct ChannelTable {
  const float* cos;
  const float* sin;
  /// Each ray's signed distance from the axis, in pixels.
  const float* distance;
};

/// The rays of one view that cross the strips, as x sin(b + g) - y cos(b + g) = side * distance.
struct Fan {
  /// sin(b + g) = sin_weights . (cos g, sin g), and likewise the cosine.
  float sin_weights[2];
  float cos_weights[2];
  float side;
  /// 1 for each channel that belongs to this fan, else 0.
  const float* member;
  /// Bounds the members.
  int first;
  int last;
  /// [channel][lane] sums of the interpolated values, without the length of a step.
  float* values;
};

struct RayKernels {
  using Kernel = void (*)(const Strip&, const ChannelTable&, const Fan* fans, int fan_count);
  /// By log2 of the lane count. `gather` adds the strip to the values, `scatter` the reverse.
  Kernel gather[5];
  Kernel scatter[5];

  template <Isa>
  static RayKernels make();
};

}  // namespace clce
