#include "kernels/variation.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

// The weighted sum of term(the distance to a neighbour).
template <class Term>
CLCE_INLINE Vector sum_over_neighbours(const VariationBand& band, const Term& term) {
  Vector sum = term(-1) + term(1) + term(-band.stride) + term(band.stride);
  for (int side = 0; side < 2; ++side) {
    if (band.axial_weights[side] > 0) sum += band.axial_weights[side] * term(band.to_slices[side]);
  }
  return sum;
}

double cost_band(const VariationShape& shared_shape, const VariationBand& shared_band) {
  // Copies, which the compiler knows that no store can change.
  const VariationShape shape = shared_shape;
  const VariationBand band = shared_band;
  const Index stride = band.stride;
  const float flat = __builtin_sqrtf(1 + shape.corner / shape.edge);

  double total = 0;
  for (Index row = -1; row <= band.rows; ++row) {
    const bool in_image =
        (row >= 0 || band.has_row_above) && (row < band.rows || band.has_row_below);
    const Vector end = splat(in_image ? static_cast<float>(band.cols) : 0);
    Vector sum = {};
    for (Index col = 0; col < band.cols; col += width) {
      const Index i = row * stride + col;
      const Vector here = load(band.image + i);
      const auto rise = [&](Index step) {
        const Vector difference = load(band.image + i + step) - here;
        return difference * difference;
      };
      const Vector roughness =
          sqrt(shape.corner * shape.corner + 0.5F * sum_over_neighbours(band, rise));
      const Vector root = sqrt(1 + roughness * (1 / shape.edge));
      const IntVector inside = lane_numbers() + static_cast<float>(col) < end;
      const Vector negative = min(here, Vector{});
      const Vector cost = 2 * shape.weight * shape.edge * (root - flat) +
                          shape.negative_weight / 2 * negative * negative;
      sum += inside ? cost : Vector{};
      store(band.slopes + i, inside ? shape.weight / 2 / (roughness * root) : Vector{});
    }
    if (row >= 0 && row < band.rows) total += sum_lanes(sum);
  }
  return total;
}

void gradient_band(const VariationShape& shape, const VariationBand& shared_band, float* gradient) {
  const float negative_weight = shape.negative_weight;
  const VariationBand band = shared_band;
  const Index stride = band.stride;
  for (Index row = 0; row < band.rows; ++row) {
    for (Index col = 0; col < band.cols; col += width) {
      const Index i = row * stride + col;
      const Vector here = load(band.image + i);
      const auto slope_towards = [&](Index step) {
        return (load(band.slopes + i) + load(band.slopes + i + step)) *
               (here - load(band.image + i + step));
      };
      store(gradient + i,
            sum_over_neighbours(band, slope_towards) + negative_weight * min(here, Vector{}));
    }
  }
}

}  // namespace

template <Isa>
VariationKernels VariationKernels::make() {
  return {.cost = cost_band, .gradient = gradient_band};
}
template VariationKernels VariationKernels::make<this_isa>();

}  // namespace clce
