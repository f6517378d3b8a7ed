#include "iterative/balance.hpp"

#include <cmath>

#include "support/numbers.hpp"

namespace clce {

Balance choose_balance(const ScanTraits& scan, const ReconstructOptions& options) {
  const double sparsity = scan.side / scan.views;
  // Near 0 for an object that the channels resolve, and near 1 for edges too sharp for them. The
  // patch penalty lets such edges ring, so there the variation takes its place.
  const double sharpness = 1 - 1 / (1 + square(scan.aliasing_variance / 0.07));
  const auto blend = [&](double resolved, double sharp) {
    return static_cast<float>(std::lerp(resolved, sharp, sharpness));
  };
  const double pixel_error = 0.025 * std::pow(sparsity, 0.6) + sharpness * (3 + scan.side / 80) *
                                                                   scan.aliasing_variance *
                                                                   std::pow(sparsity, -0.3);
  // No ray is trusted beyond the error of modelling the object by pixels, or far more than the
  // average ray, which would slow the solver and gain nothing.
  const double floor = pixel_error + 0.05 * scan.noise_variance;
  // With the weights as inverse variances, the penalty is a prior on images and needs almost no
  // adjusting. It eases a little for poor data, where the most probable image is too flat.
  const auto scale = static_cast<float>(
      options.strength * std::pow(scan.noise_variance + floor, -0.12) * std::pow(sparsity, -0.08));
  return {.variance_floor = floor,
          .variation = {.weight = scale * blend(2.4, 5),
                        .corner = 0.003F,
                        .edge = blend(0.04, 0.35),
                        .negative_weight = options.nonnegative ? scale * 3000 : 0},
          .patches = {.weight = scale * blend(1.4, 0.25), .grain = 0.004F},
          .stiffness = scale * 75};
}

}  // namespace clce
