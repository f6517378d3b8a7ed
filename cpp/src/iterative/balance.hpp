// How far to trust a scan, and how hard to penalise its image.
#pragma once

#include "clce/reconstruct.hpp"
#include "iterative/slice_statistics.hpp"
#include "iterative/tuning.hpp"
#include "kernels/patches.hpp"
#include "kernels/variation.hpp"

namespace clce {

/// For one slice, in the units of Tuning.
struct Balance {
  /// The mean variance of a ray's noise, and what is added to each ray's.
  double noise_variance;
  double variance_floor;
  VariationShape variation;
  PatchShape patches;
  /// The penalties' typical curvature, for the preconditioner.
  double stiffness;
  double axial_stiffness;
};

/// `attenuation` is the image's unit, and `coupling` the slice's mean coupling to its neighbours.
/// `inconsistency` is added to the floor.
Balance choose_balance(const SliceStatistics& statistics, double attenuation, double coupling,
                       double inconsistency, const ReconstructOptions& options,
                       const Tuning& tuning);

}  // namespace clce
