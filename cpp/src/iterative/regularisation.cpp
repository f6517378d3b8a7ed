#include "iterative/regularisation.hpp"

#include <cmath>

#include "support/numbers.hpp"

namespace clce {
namespace {

// Deeper slices of a margin do not touch the wanted ones through the penalties.
constexpr Index patched_margin = 2;

// `attenuation` is the image's unit, and `coupling` the slice's mean coupling to its neighbours.
RegularisationWeights regularise_slice(const SliceStatistics& statistics, double attenuation,
                                       double coupling, double inconsistency, double strength,
                                       const Tuning& tuning) {
  const double pixel = statistics.grid.pixel_size();
  const double noise = statistics.slice.noise.mean_variance / square(attenuation * pixel);
  const double aliasing = statistics.aliasing_variance / square(attenuation * pixel);
  const double width = statistics.width / pixel;
  const double sparsity = width / statistics.views;
  const double sharpness = sharpness_of(statistics, attenuation, tuning);
  // The error at an edge is much the same in neighbouring views, so beyond some number of views
  // more of them must not add weight.
  const double edge_error = sharpness * aliasing * tuning.edge_error *
                            std::pow(width / 200, tuning.edge_width_power) *
                            (1 + tuning.edge_sparsity / sparsity);
  // No ray is trusted beyond the error of modelling the object by pixels, or far more than the
  // average ray, which would slow the solver and gain nothing.
  const double floor = tuning.pixel_error * std::pow(sparsity, tuning.pixel_error_power) +
                       edge_error + tuning.noise_floor * noise +
                       tuning.inconsistency_weight * inconsistency;
  // With the weights as inverse variances, the penalty is a prior on images and needs little
  // adjusting. It eases for poor data, where the most probable image is too flat.
  const double scale = strength * std::pow(noise + floor, -tuning.noise_power) *
                       std::pow(sparsity, -tuning.sparsity_power);
  // The patch penalty lets sharp edges ring, and spares the streaks that an incomplete arc leaves,
  // so there total variation takes most of its place.
  const double fraction = statistics.is_complete() ? sharpness : 1;
  const double variation = tuning.variation_weight * std::pow(tuning.coupled_variation, coupling);
  // A stiff bound at 0 holds back the moves along missing lines, which only the penalties drive.
  const double bound = statistics.is_nonnegative
                           ? tuning.negative_weight *
                                 std::pow(tuning.missing_bound, shortfall_of(statistics.unmeasured))
                           : 0;
  // On a short arc the histogram is itself an artefact, and would draw sharp outlines in the wrong
  // places.
  const double entropy = tuning.histogram_weight * shortfall_of(statistics.in_holes) *
                         std::max(1 - statistics.in_holes / tuning.histogram_holes, 0.0);
  const auto weight = [&](double usual, double sharp) {
    return static_cast<float>(scale * std::lerp(usual, sharp, fraction));
  };
  const auto patch_factor =
      static_cast<float>(std::pow(tuning.coupled_patches, std::min(4 * coupling, 1.0)));
  return {
      .noise_variance = noise,
      .variance_floor = floor,
      .variation = {.weight = weight(variation, tuning.sharp_variation_weight),
                    .corner = static_cast<float>(tuning.variation_corner),
                    .edge = static_cast<float>(
                        std::lerp(tuning.variation_edge, tuning.sharp_variation_edge, fraction)),
                    .negative_weight = static_cast<float>(scale * bound)},
      .patches = {.weight = patch_factor * weight(tuning.patch_weight, tuning.sharp_patch_weight),
                  .noise_floor = static_cast<float>(tuning.patch_noise_floor),
                  .axial_power = static_cast<float>(tuning.axial_power * coupling),
                  .axial_limit = static_cast<float>(tuning.axial_limit)},
      .histogram = {.weight = static_cast<float>(scale * entropy),
                    .width = static_cast<float>(tuning.histogram_width),
                    .floor = static_cast<float>(tuning.histogram_floor)},
      .stiffness = scale * tuning.stiffness,
      .axial_stiffness = scale * tuning.axial_stiffness * coupling};
}

// The patch penalty is the costliest term, and a smoother total variation holds a margin as well.
void ease_margin(RegularisationWeights& weights, const Tuning& tuning) {
  weights.patches.weight = 0;
  weights.variation.weight *= static_cast<float>(tuning.margin_variation);
  weights.variation.corner *= static_cast<float>(tuning.margin_corner);
}

}  // namespace

double sharpness_of(const SliceStatistics& statistics, double attenuation, const Tuning& tuning) {
  const double aliasing =
      statistics.aliasing_variance / square(attenuation * statistics.grid.pixel_size());
  return 1 - 1 / (1 + square(aliasing / tuning.sharp_aliasing));
}

std::vector<RegularisationWeights> choose_regularisation(const Problem& problem,
                                                         const std::vector<double>& inconsistencies,
                                                         double strength, const Tuning& tuning) {
  const auto gap = [&](Index index) {
    return problem.couplings[std::clamp<Index>(index, 0, problem.slices() - 2)];
  };
  std::vector<RegularisationWeights> slices;
  for (Index slice = 0; slice < problem.slices(); ++slice) {
    const double coupling = problem.slices() > 1 ? (gap(slice - 1) + gap(slice)) / 2 : 0;
    const double inconsistency =
        inconsistencies.empty() ? 0 : inconsistencies[problem.set_of(slice)];
    slices.push_back(regularise_slice(problem.statistics(slice), problem.attenuation(), coupling,
                                      inconsistency, strength, tuning));
    if (problem.depth_in_margin(slice) > patched_margin) ease_margin(slices.back(), tuning);
  }
  return slices;
}

}  // namespace clce
