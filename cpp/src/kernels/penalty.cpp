#include "kernels/penalty.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

CLCE_INLINE Vector second_difference(const float* at, Index step) {
  return load(at - step) + load(at + step) - 2 * load(at);
}

CLCE_INLINE Vector mixed_difference(const float* at, Index stride) {
  return 0.25F * (load(at + stride + 1) + load(at - stride - 1) - load(at + stride - 1) -
                  load(at - stride + 1));
}

double evaluate_band(const PenaltyShape& shared_shape, const PenaltyBand& shared_band) {
  // Copies, which the compiler knows that no store can change.
  const PenaltyShape shape = shared_shape;
  const PenaltyBand band = shared_band;
  const Index stride = band.stride;
  const Index plane = (band.rows + 4) * stride;
  // The cost's slope in the squared roughness, and that times each second difference.
  float* slope = band.scratch + 2 * stride;
  float* across = slope + plane;
  float* down = across + plane;
  float* mixed = down + plane;
  const float first_share = 1 - shape.curvature_share;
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
      const Vector left = load(band.image + i - 1) - here;
      const Vector right = load(band.image + i + 1) - here;
      const Vector up = load(band.image + i - stride) - here;
      const Vector below = load(band.image + i + stride) - here;
      const Vector xx = left + right;
      const Vector yy = up + below;
      const Vector xy = mixed_difference(band.image + i, stride);
      const Vector roughness =
          sqrt(shape.corner * shape.corner +
               first_share / 2 * (left * left + right * right + up * up + below * below) +
               shape.curvature_share * (xx * xx + yy * yy + 2 * xy * xy));
      const Vector root = sqrt(1 + roughness * (1 / shape.edge));
      const IntVector inside = lane_numbers() + static_cast<float>(col) < end;
      const Vector k = inside ? shape.weight / 2 / (roughness * root) : Vector{};
      const Vector negative = min(here, Vector{});
      const Vector cost = 2 * shape.weight * shape.edge * (root - flat) +
                          shape.negative_weight / 2 * negative * negative;
      sum += inside ? cost : Vector{};
      store(slope + i, k);
      store(across + i, k * xx);
      store(down + i, k * yy);
      store(mixed + i, k * xy);
    }
    if (row >= 0 && row < band.rows) total += sum_lanes(sum);
  }

  for (Index row = 0; row < band.rows; ++row) {
    for (Index col = 0; col < band.cols; col += width) {
      const Index i = row * stride + col;
      const Vector here = load(band.image + i);
      const auto pull = [&](Index step) {
        return (load(slope + i) + load(slope + i + step)) * (here - load(band.image + i + step));
      };
      const Vector first = pull(-1) + pull(1) + pull(-stride) + pull(stride);
      const Vector second = second_difference(across + i, 1) + second_difference(down + i, stride) +
                            2 * mixed_difference(mixed + i, stride);
      store(band.gradient + i, first_share * first + 2 * shape.curvature_share * second +
                                   shape.negative_weight * min(here, Vector{}));
    }
  }
  return total;
}

}  // namespace

template <Isa>
PenaltyKernels PenaltyKernels::make() {
  return {.evaluate = evaluate_band};
}
template PenaltyKernels PenaltyKernels::make<this_isa>();

}  // namespace clce
