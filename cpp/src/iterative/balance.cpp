#include "iterative/balance.hpp"

#include <cmath>

#include "support/numbers.hpp"

namespace clce {

Balance choose_balance(const Survey& survey, double attenuation, double coupling,
                       double inconsistency, const ReconstructOptions& options,
                       const Tuning& tuning) {
  const double pixel = survey.grid.pixel_size();
  const double noise = survey.noise.mean_variance / square(attenuation * pixel);
  const double aliasing = survey.aliasing_variance / square(attenuation * pixel);
  const double width = survey.width / pixel;
  const double sparsity = width / survey.geometry->views();
  // Near 0 for an object that the channels resolve, and near 1 for edges too sharp for them.
  const double sharpness = 1 - 1 / (1 + square(aliasing / tuning.sharp_aliasing));
  // The error at an edge is much the same in neighbouring views, so beyond some number of views
  // more of them must not add weight.
  const double edge_error = sharpness * aliasing * tuning.edge_error *
                            (1 + width / tuning.edge_width) * (1 + tuning.edge_sparsity / sparsity);
  // No ray is trusted beyond the error of modelling the object by pixels, or far more than the
  // average ray, which would slow the solver and gain nothing.
  const double floor = tuning.pixel_error * std::pow(sparsity, tuning.pixel_error_power) +
                       edge_error + tuning.noise_floor * noise + inconsistency;
  // With the weights as inverse variances, the penalty is a prior on images and needs little
  // adjusting. It eases for poor data, where the most probable image is too flat.
  const double scale = options.strength * std::pow(noise + floor, -tuning.noise_power) *
                       std::pow(sparsity, -tuning.sparsity_power);
  // The patch penalty lets sharp edges ring, and spares the streaks that an incomplete arc leaves,
  // so there the variation takes most of its place.
  const double share = survey.is_complete ? sharpness : 1;
  const auto weight = [&](double usual, double sharp, double coupled) {
    return static_cast<float>(scale * std::lerp(usual, sharp, share) *
                              std::lerp(1.0, coupled, coupling));
  };
  return {.noise_variance = noise,
          .variance_floor = floor,
          .variation = {.weight = weight(tuning.variation_weight, tuning.sharp_variation_weight,
                                         tuning.coupled_variation),
                        .corner = static_cast<float>(tuning.variation_corner),
                        .edge = static_cast<float>(
                            std::lerp(tuning.variation_edge, tuning.sharp_variation_edge, share)),
                        .negative_weight = static_cast<float>(
                            options.nonnegative ? scale * tuning.negative_weight : 0)},
          .patches = {.weight = weight(tuning.patch_weight, tuning.sharp_patch_weight,
                                       tuning.coupled_patches),
                      .grain = static_cast<float>(tuning.patch_grain),
                      .axial_power = static_cast<float>(tuning.axial_power * coupling),
                      .axial_limit = static_cast<float>(tuning.axial_limit)},
          .stiffness = 100 * scale};
}

}  // namespace clce
