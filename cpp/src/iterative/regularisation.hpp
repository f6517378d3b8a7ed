// How far to trust a scan, and how hard to penalise its image.
#pragma once

#include <vector>

#include "iterative/histogram_penalty.hpp"
#include "iterative/problem.hpp"
#include "iterative/tuning.hpp"
#include "kernels/patches.hpp"
#include "kernels/variation.hpp"

namespace clce {

/// For one slice, in the units of Tuning.
struct RegularisationWeights {
  /// The mean variance of a ray's noise, and what is added to each ray's.
  double noise_variance;
  double variance_floor;
  VariationShape variation;
  PatchShape patches;
  HistogramShape histogram;
  /// The penalties' typical curvature, for the preconditioner.
  double stiffness;
  double axial_stiffness;
};

/// Near 0 for an object that the channels resolve, and near 1 for edges too sharp for them.
double sharpness_of(const SliceStatistics& statistics, double attenuation, const Tuning& tuning);

/// For each slice. `inconsistencies` is empty, or is added to the floor of each set of rays.
std::vector<RegularisationWeights> choose_regularisation(const Problem& problem,
                                                         const std::vector<double>& inconsistencies,
                                                         double strength, const Tuning& tuning);

}  // namespace clce
