#include "iterative/variation_penalty.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "support/buffer.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {

VariationPenalty::VariationPenalty(std::vector<VariationShape> shapes,
                                   const std::vector<float>& axial_factors,
                                   const Execution& execution)
    : execution_(execution), shapes_(std::move(shapes)), axial_weights_(shapes_.size() + 1) {
  std::ranges::transform(axial_factors, axial_weights_.begin() + 1, square<float>);
}

// A task takes one band of rows through all the slices, and keeps four of them at a time.
double VariationPenalty::evaluate(Input images, Output gradient) const {
  constexpr Index band_rows = 16;
  constexpr Index halo = 2;
  const auto& kernel = kernels<VariationKernels>();
  const Index stride = round_up(images.cols, 16) + 16;
  const Index kept = std::min<Index>(images.slices, 4);
  std::vector<double> sums(ceil_div(images.rows, band_rows));
  parallel_for(execution_, std::ssize(sums), [&](Index index, int) {
    const Index top = index * band_rows;
    const Index rows = std::min(band_rows, images.rows - top);
    const Index height = rows + 2 * halo;
    const Plane pixels(kept * height, stride, 0);
    const Plane slopes(kept * height, stride, 0);
    const Plane result(rows, stride);
    const auto first_row = [&](Index slice) {
      return std::clamp<Index>(slice, 0, images.slices - 1) % kept * height + halo;
    };
    const auto band = [&](Index slice) {
      return VariationBand{.image = pixels.row(first_row(slice)),
                           .slopes = slopes.row(first_row(slice)),
                           .stride = stride,
                           .rows = rows,
                           .cols = images.cols,
                           .has_row_above = top > 0,
                           .has_row_below = top + rows < images.rows,
                           .to_slices = {(first_row(slice - 1) - first_row(slice)) * stride,
                                         (first_row(slice + 1) - first_row(slice)) * stride},
                           .axial_weights = {axial_weights_[slice], axial_weights_[slice + 1]}};
    };
    const Index end = std::min(top + rows + halo, images.rows);
    // Each pass needs the one before it to have done the next slice.
    for (Index slice = 0; slice < images.slices + 2; ++slice) {
      for (Index row = std::max<Index>(top - halo, 0); slice < images.slices && row < end; ++row) {
        std::copy_n(images.slice(slice).row(row), images.cols,
                    pixels.row(first_row(slice) + row - top));
      }
      if (slice >= 1 && slice <= images.slices)
        sums[index] += kernel.cost(shapes_[slice - 1], band(slice - 1));
      if (slice < 2) continue;
      kernel.gradient(shapes_[slice - 2], band(slice - 2), result.data);
      for (Index row = 0; row < rows; ++row)
        std::copy_n(result.row(row), images.cols, gradient.slice(slice - 2).row(top + row));
    }
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

}  // namespace clce
