#include "iterative/stripes.hpp"

#include <algorithm>
#include <cmath>

#include "diagnosis/attenuation.hpp"
#include "numerics/robust.hpp"
#include "rays/conjugate.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// For each channel, the median over some views of its distance from the median of seven channels.
Series stripe_heights(Input sinogram, const Execution& execution) {
  Series heights(sinogram.cols);
  parallel_for(execution, sinogram.cols, [&](Index n, int) {
    const Index first = std::clamp<Index>(n - 3, 0, sinogram.cols - 7);
    Series distances;
    for (Index view = 0; view < sinogram.rows; view += ceil_div(sinogram.rows, 9)) {
      const float* row = sinogram.row(view);
      distances.push_back(std::abs(row[n] - median({row + first, row + first + 7})));
    }
    heights[n] = median(std::move(distances));
  });
  return heights;
}

}  // namespace

void leave_out_stripes(PreparedSlice& slice, const FanBeam& geometry, const Execution& execution) {
  const Input sinogram = slice.sinogram;
  // In a smaller scan, the object's own features are as narrow as stripes.
  if (sinogram.rows < 16 || sinogram.cols < 48) return;
  const Series heights = stripe_heights(sinogram, execution);
  const float range = value_range(sinogram);
  const float limit = 0.015F * range + 5 * quantile(heights, 0.75);
  const auto is_stripe = [&](Index n) {
    if (heights[n] <= limit) return false;
    // The window is one-sided here, so the slope of a truncated object also gives some height.
    if (n < 3 || n + 3 >= sinogram.cols) return heights[n] > 10 * limit;
    // A ring or wire of the object shows in the conjugate channel too.
    if (!has_conjugate(geometry, n)) return false;
    const Index conjugate = std::lround(conjugate_channel(geometry, n));
    return quantile(part(heights, conjugate - 1, conjugate + 1), 1) < heights[n] / 4;
  };
  std::vector<Index> stripes;
  for (Index n = 0; n < sinogram.cols; ++n) {
    if (is_stripe(n)) stripes.push_back(n);
  }
  if (stripes.empty()) return;
  const Plane weights =
      slice.is_weighted() ? std::move(slice.weights) : Plane(sinogram.rows, sinogram.cols, 1);
  for (Index view = 0; view < sinogram.rows; ++view) {
    for (const Index n : stripes) weights.row(view)[n] = 0;
  }
  PreparedSlice cleared = prepare_slice(sinogram, weights, 0, geometry, false, execution);
  cleared.faults = std::move(slice.faults);
  slice = std::move(cleared);
}

}  // namespace clce
