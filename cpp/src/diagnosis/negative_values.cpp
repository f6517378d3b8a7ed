#include "diagnosis/negative_values.hpp"

#include <algorithm>
#include <cmath>

#include "diagnosis/attenuation.hpp"
#include "numerics/robust.hpp"
#include "numerics/smoothing.hpp"

namespace clce {

bool shows_negative_attenuation(const PreparedSlice& slice, const Execution& execution) {
  const Input sinogram = slice.sinogram;
  const Index spacing = std::max<Index>(sinogram.cols / 96, 1);
  const Plane bands =
      SmoothRows(sinogram, spacing, execution).columns(0, sinogram.cols / spacing, execution);
  Series lowest(bands.rows);
  for (Index view = 0; view < bands.rows; ++view)
    lowest[view] = *std::min_element(bands.row(view), bands.row(view) + bands.cols);
  const double noise = std::sqrt(slice.noise.mean_variance / spacing);
  return quantile(lowest, 0.25) < -(0.05 * value_range(sinogram) + 4 * noise);
}

}  // namespace clce
