#include "iterative/variation_penalty.hpp"

#include <algorithm>
#include <numeric>
#include <vector>

#include "support/buffer.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {

double variation_penalty(const VariationShape& shape, Input image, Output gradient,
                         const Execution& execution) {
  constexpr Index band_rows = 16;
  constexpr Index halo = 2;
  const Index stride = round_up(image.cols, 16) + 16;
  std::vector<double> sums(ceil_div(image.rows, band_rows));
  parallel_for(execution, std::ssize(sums), [&](Index index, int) {
    const Index top = index * band_rows;
    const Index rows = std::min(band_rows, image.rows - top);
    const Plane padded(rows + 2 * halo, stride, 0);
    const Plane slopes(rows + 3, stride, 0);
    const Plane result(rows, stride);
    for (Index row = std::max<Index>(top - halo, 0); row < std::min(top + rows + halo, image.rows);
         ++row) {
      std::copy_n(image.row(row), image.cols, padded.row(row - top + halo));
    }
    sums[index] =
        kernels<VariationKernels>().evaluate(shape, {.image = padded.row(halo),
                                                     .slopes = slopes.row(2),
                                                     .gradient = result.data,
                                                     .stride = stride,
                                                     .rows = rows,
                                                     .cols = image.cols,
                                                     .has_row_above = top > 0,
                                                     .has_row_below = top + rows < image.rows});
    for (Index row = 0; row < rows; ++row)
      std::copy_n(result.row(row), image.cols, gradient.row(top + row));
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

}  // namespace clce
