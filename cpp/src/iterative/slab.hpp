// Slices that are solved together.
#pragma once

#include <algorithm>
#include <vector>

#include "iterative/slice_statistics.hpp"

namespace clce {

struct Slab {
  /// The first slice's place in the series.
  Index first = 0;
  std::vector<SliceStatistics> slices;
  /// Between each slice and the next, above 0 and at most 1.
  std::vector<double> couplings;

  [[nodiscard]] Index size() const { return std::ssize(slices); }
  /// The largest of the slices' grids, which holds the others.
  [[nodiscard]] const Grid& grid() const {
    return std::ranges::max_element(slices, {}, [](auto& one) { return one.grid.rows(); })->grid;
  }
};

}  // namespace clce
