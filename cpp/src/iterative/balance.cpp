#include "iterative/balance.hpp"

#include <cmath>

#include "support/numbers.hpp"

namespace clce {

Balance choose_balance(const ScanTraits& scan, const ReconstructOptions& options) {
  const double sparsity = scan.side / scan.views;
  // Near 0 for an object that the channels resolve, and near 1 for edges too sharp for them.
  const double sharpness = 1 - 1 / (1 + square(scan.aliasing_variance / 0.07));
  // The patch penalty lets such edges ring, and spares the streaks that an incomplete arc leaves,
  // so there the variation takes most of its place.
  const double share = scan.is_complete ? sharpness : 1;
  const auto blend = [&](double usual, double mostly_variation) {
    return static_cast<float>(std::lerp(usual, mostly_variation, share));
  };
  const double edge_error =
      sharpness * (3 + scan.side / 80) * scan.aliasing_variance * std::pow(sparsity, -0.3);
  const double pixel_error = 0.018 * std::pow(sparsity, 0.75) + edge_error;
  // No ray is trusted beyond the error of modelling the object by pixels, or far more than the
  // average ray, which would slow the solver and gain nothing.
  const double floor = pixel_error + 0.05 * scan.noise_variance;
  // With the weights as inverse variances, the penalty is a prior on images and needs little
  // adjusting. It eases for poor data, where the most probable image is too flat.
  const auto scale = static_cast<float>(
      options.strength * std::pow(scan.noise_variance + floor, -0.15) * std::pow(sparsity, -0.24));
  return {.variance_floor = floor,
          .variation = {.weight = scale * blend(3.4, 6.3),
                        .corner = 0.003F,
                        .edge = blend(0.04, 0.35),
                        .negative_weight = options.nonnegative ? scale * 4000 : 0},
          .patches = {.weight = scale * blend(2, 0.3), .grain = 0.004F},
          .stiffness = scale * 100};
}

}  // namespace clce
