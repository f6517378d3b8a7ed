#include "iterative/stripes.hpp"

#include <algorithm>
#include <cmath>

#include "diagnosis/attenuation.hpp"
#include "numerics/robust.hpp"
#include "rays/conjugate.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// For each channel, the median over some views of its distance from the median of seven channels.
Series stripe_heights(Input sinogram) {
  Series heights(sinogram.cols);
  for (Index n = 0; n < sinogram.cols; ++n) {
    const Index first = std::clamp<Index>(n - 3, 0, sinogram.cols - 7);
    Series distances;
    for (Index view = 0; view < sinogram.rows; view += ceil_div(sinogram.rows, 9)) {
      const float* row = sinogram.row(view);
      distances.push_back(std::abs(row[n] - median({row + first, row + first + 7})));
    }
    heights[n] = median(std::move(distances));
  }
  return heights;
}

}  // namespace

void leave_out_stripes(PreparedSlice& slice, const FanBeam& geometry) {
  const Input sinogram = slice.sinogram;
  // In a smaller scan, the object's own features are as narrow as stripes.
  if (sinogram.rows < 16 || sinogram.cols < 48) return;
  const Series heights = stripe_heights(sinogram);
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
  const Plane weights(sinogram.rows, sinogram.cols);
  bool found = false;
  for (Index n = 0; n < sinogram.cols; ++n) {
    const bool stripe = is_stripe(n);
    found |= stripe;
    for (Index view = 0; view < sinogram.rows; ++view)
      weights.row(view)[n] = stripe ? 0 : slice.is_weighted() ? slice.weights.row(view)[n] : 1;
  }
  if (!found) return;
  PreparedSlice cleared = prepare_slice(sinogram, weights, 0, geometry, false, {.threads = 1});
  cleared.faults = std::move(slice.faults);
  slice = std::move(cleared);
}

}  // namespace clce
