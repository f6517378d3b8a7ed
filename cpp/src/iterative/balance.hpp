// How far to trust a scan, and how hard to penalise its image. The laws are fits, to clinical
// slices and to ellipse phantoms of 144 to 512 pixels.
#pragma once

#include "clce/reconstruct.hpp"
#include "kernels/patches.hpp"
#include "kernels/variation.hpp"

namespace clce {

/// Variances are in the units of Objective.
struct ScanTraits {
  double noise_variance;
  double aliasing_variance;
  /// Pixels along the grid.
  double side;
  Index views;
  /// Whether the angles reach every direction.
  bool is_complete;
};

struct Balance {
  /// Added to each ray's variance.
  double variance_floor;
  VariationShape variation;
  PatchShape patches;
  /// The penalties' typical curvature, for the preconditioner.
  double stiffness;
};

Balance choose_balance(const ScanTraits& scan, const ReconstructOptions& options);

}  // namespace clce
