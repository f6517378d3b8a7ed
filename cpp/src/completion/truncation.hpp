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
  double stretch;
};

/// Whether conjugate rays measure most of what lies beyond an offset detector's short side.
inline bool is_mostly_round(const Sampling& sampling) { return sampling.coverage.arc() > 1.5 * pi; }

/// The stretch that leaves the image inside the field flattest. 1 if the object stays within it.
double truncation_stretch(Input sinogram, const Sampling& sampling);

/// The scan on a wider detector. Each view goes on as the projection of a uniform cylinder that has
/// the value and slope of its edge, drawn out by `stretch`. Empty if the object stays within the
/// field.
///
/// If the scan `is_round`, an offset detector's short side is left alone.
std::optional<ExtendedScan> extend_truncated(Input sinogram, const FanBeam& geometry, bool is_round,
                                             double stretch);

/// Extends other rows of the same detector to the same width.
void extend_like(const ExtendedScan& model, Input rows, Output wide);

}  // namespace clce
