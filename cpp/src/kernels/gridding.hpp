// Spreads samples on a radial line of the Fourier plane over 4 x 4 cells each.
#pragma once

#include <cstdint>

#include "kernels/fft.hpp"

namespace clce {

inline constexpr int gridding_width = 4;
inline constexpr int gridding_terms = 7;

/// The weight of cell j is a polynomial in the sample's fraction less 1/2, highest power first.
struct GriddingWindow {
  float coefficients[gridding_terms][gridding_width];
};

/// Places are in cells, with 32 bits after the point.
struct RadialRun {
  const Phase* samples;
  Index count;
  std::int64_t column;
  std::int64_t row;
  /// Below one period, and not negative.
  std::int64_t column_step;
  std::int64_t row_step;
};

struct GriddingKernels {
  /// A row of `cells` has a period of `columns`, and gridding_width more to spare.
  void (*spread)(const GriddingWindow& window, const RadialRun& run, Index columns, Phase* cells);

  template <Isa>
  static GriddingKernels make();
};

}  // namespace clce
