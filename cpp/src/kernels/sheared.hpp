// Joseph's method with 1 or 2 lanes: the rows of a strip go across the vector.
//
// Each row is shifted by whole pixels, so that rays of about one slope run straight down the strip.
// Such a ray stays within four columns, whatever the scan: four aligned loads, and no gather.
#pragma once

#include <array>

#include "kernels/isa.hpp"
#include "kernels/strip.hpp"

namespace clce {

inline constexpr int sheared_rows = strip_rows(1);
inline constexpr float middle_row = (sheared_rows - 1) / 2.0F;
/// A band of strips should fit the second-level cache.
constexpr int band_strips(int lanes) { return 32 / lanes; }

/// Column c of row r holds the pixel of column c + shifts[r]. A ray may be taken through the strip
/// if slope * (r - middle_row) - shifts[r] is within (-1, 1) for every r.
using Shear = std::array<float, sheared_rows>;

/// Neighbouring strips, one after another in memory.
struct Band {
  Strip first;
  int strips;
  Shear shear;
};

/// Channel n of a lane is at sinogram[start[lane] + n * step[lane]]. A step of 0 means no view.
struct ShearedView {
  float cos;
  float sin;
  Index start[2];
  Index step[2];
};

/// Neighbouring channels of a view, whose slopes suit one shear.
struct Run {
  const ShearedView* view;
  int first;
  int last;
};

struct Runs {
  ChannelTable table;
  const Run* runs;
  Index count;
  bool transposed;
  float pixel_length;
};

struct ShearedKernels {
  /// By log2 of the lane count. `gather` adds the band to the sinogram, `scatter` the reverse.
  void (*gather[2])(const Band&, const Runs&, float* sinogram);
  void (*scatter[2])(const Band&, const Runs&, const float* sinogram);
  /// Copies a strip into one whose shear differs by at most 1 in each row. They may share memory.
  void (*reshear[2])(const float* source, const Shear& from, float* target, const Shear& to,
                     Index floats);

  template <Isa>
  static ShearedKernels make();
};

}  // namespace clce
