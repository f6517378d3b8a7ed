// Views of an object that is wider than the field.
#pragma once

#include <array>
#include <optional>

#include "clce/geometry.hpp"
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

/// The scan on a wider detector. Each view goes on as the projection of a uniform cylinder that has
/// the value and slope of its edge. Empty if the object stays within the field.
///
/// In a full turn, an offset detector's short side is left alone: its conjugate rays go on there.
std::optional<ExtendedScan> extend_truncated(Input sinogram, const FanBeam& geometry,
                                             bool is_full_turn);

/// Extends other rows of the same detector to the same width.
void extend_like(const ExtendedScan& model, Input rows, Output wide);

}  // namespace clce
