// The fitted constants of the iterative method. bench/refit.py refits them.
#pragma once

#include <map>
#include <string>

#include "clce/cone_geometry.hpp"
#include "clce/per_slice.hpp"

namespace clce {

/// Images are in units of the object's typical attenuation, so 0.001 is 1 HU in a body of water.
/// Line integrals are in that unit times the pixel size. Sparsity is the object's width in pixels
/// over the number of views.
struct Tuning {
  /// In cycles a channel. Errors of lower frequency are expected to be larger than the noise.
  double drift_frequency = 0.04;
  /// The noise variance at which that frequency is lower by the root of 2.
  double drift_variance = 2;
  /// The fraction of the drift that is lost from one channel to the next.
  double drift_decay = 0.02;
  /// Of Student's t.
  double degrees_of_freedom = 10;
  /// On the variance of the outliers that a first attempt leaves. Its image has absorbed the rest.
  double inconsistency_weight = 2;

  /// The variance of modelling the object by pixels is pixel_error * sparsity^pixel_error_power.
  double pixel_error = 0.02;
  double pixel_error_power = 0.75;
  /// Edges too sharp for the channels add the aliasing variance, times
  /// edge_error * (width / 200)^edge_width_power * (1 + edge_sparsity / sparsity).
  double edge_error = 0.42;
  double edge_width_power = 1.5;
  double edge_sparsity = 20;
  /// The fraction of the mean noise variance that is added to every ray's.
  double noise_floor = 0.05;
  /// The aliasing variance at which a scan counts as half sharp.
  double sharp_aliasing = 0.03;

  /// Both penalties fall with these powers of the rays' variance and of the sparsity.
  double noise_power = 0.2;
  double sparsity_power = 0.24;
  /// As in VariationShape and PatchShape, for resolved edges and for sharp ones.
  double variation_weight = 3;
  double sharp_variation_weight = 4.5;
  double variation_edge = 0.04;
  double sharp_variation_edge = 0.35;
  double variation_corner = 0.003;
  double negative_weight = 4000;
  double patch_weight = 1.8;
  double sharp_patch_weight = 0.2;
  double patch_noise_floor = 0.004;

  /// Where many lines are missing: factors on negative_weight and on stiffness.
  double missing_bound = 0.25;
  double missing_stiffness = 10;
  /// As in HistogramShape, where the angles miss lines.
  double histogram_weight = 0.3;
  double histogram_width = 0.11;
  double histogram_floor = 0.001;
  /// Its weight falls to 0 where they miss this fraction of the line integrals.
  double histogram_holes = 0.45;

  /// For the preconditioner: the penalties' typical curvature, within a slice and between slices.
  double stiffness = 70;
  double axial_stiffness = 100;
  /// Times the coupling, how far it blends a cone's neighbouring slices. Fans gain nothing by it.
  double axial_blend = 0.22;

  /// Coupling ends at this slice spacing in pixels, and at this shift between two slices' data as a
  /// fraction of the object's width.
  double coupling_spacing = 7.5;
  double coupling_shift = 0.015;
  /// The fraction of the coupling that is left between slices with equal angles.
  double equal_angle_coupling = 0.39;
  /// In a cone's margins, factors on the weight and the corner of total variation.
  double margin_variation = 3;
  double margin_corner = 5;
  /// To the power of the coupling, a factor on variation_weight.
  double coupled_variation = 0.45;
  /// From a coupling of 1/4 on, a factor on both patch weights.
  double coupled_patches = 1.28;
  /// Times the squared coupling, the factor on a difference between slices in total variation.
  double axial_variation = 1.8;
  /// As in PatchShape. The power is multiplied by the coupling.
  double axial_power = 0.25;
  double axial_limit = 30;
};

using NamedConstants = std::map<std::string, double>;

NamedConstants fitted_constants();

/// Method::iterative with some of the constants replaced. Takes one geometry, or one for each
/// slice.
std::vector<SliceInfo> reconstruct_with_constants(Input sinogram, per_slice::Geometries geometries,
                                                  const Grid& grid, Output image,
                                                  const ReconstructOptions& options,
                                                  const NamedConstants& constants,
                                                  const Execution& execution);

/// The same for a cone beam, in slabs of about so many bytes.
SliceInfo reconstruct_with_constants(Input projections, const ConeBeam& geometry,
                                     const VolumeGrid& grid, Output volume,
                                     const ReconstructOptions& options,
                                     const NamedConstants& constants, Index slab_bytes,
                                     const Execution& execution);

}  // namespace clce
