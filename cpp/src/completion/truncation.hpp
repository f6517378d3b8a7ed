// Views of an object that is wider than the field.
#pragma once

#include <array>
#include <optional>

#include "rays/sampling.hpp"
#include "support/buffer.hpp"

namespace clce {

struct ExtendedScan {
  FanBeam geometry;
  Plane sinogram;
  /// Where the measured channels begin.
  Index first_measured;
  /// Of the cylinders, for a channel, at each end of the detector.
  std::array<double, 2> densities;
};

struct Truncation {
  /// Of what lies beyond the field. 0 if the object stays within it.
  double attenuation = 0;
  /// In most of a turn, conjugate rays go on beyond an offset detector's short side.
  bool both_sides = true;
};

/// Fits the attenuation that leaves the image inside the field flattest.
Truncation find_truncation(Input sinogram, const Sampling& sampling);

/// The scan on a wider detector. Each view goes on as the projection of a uniform cylinder that has
/// the value and slope of its edge. Empty if the object stays within the field.
std::optional<ExtendedScan> extend_truncated(Input sinogram, const FanBeam& geometry,
                                             const Truncation& truncation);

/// Extends other rows of the same detector to the same width.
void extend_like(const ExtendedScan& model, Input rows, Output wide);

}  // namespace clce
