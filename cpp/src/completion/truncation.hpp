// Views of an object that is wider than the field, and how they go on beyond the detector.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "clce/geometry.hpp"
#include "support/buffer.hpp"

namespace clce {

/// A correction grows outwards over one of two distances, and varies with the rays' direction as a
/// constant, or as the cosine or the sine of one of three harmonics.
inline constexpr std::size_t correction_distances = 2;
inline constexpr std::size_t correction_waves = 7;
using Corrections = std::array<double, correction_distances * correction_waves>;

std::array<double, correction_waves> waves_at(const FanBeam& geometry, Index view, int side);

struct Truncation {
  /// Of what lies beyond the field. 0 if the object stays within it.
  double attenuation = 0;
  /// In most of a turn, conjugate rays go on beyond an offset detector's short side.
  bool both_sides = true;
  /// By distance, then by wave.
  Corrections corrections = {};
};

bool is_truncated(Input sinogram, const FanBeam& geometry, bool both_sides);

/// The channels that are added at one end of the detector, outwards.
struct DetectorExtension {
  /// Between the last measured rays, in mm.
  double spacing = 0;
  /// Of each added ray from the last measured one.
  std::vector<double> distances;
  /// How much of each correction it gets.
  std::vector<std::array<double, correction_distances>> rises;
};

struct ExtendedScan {
  FanBeam geometry;
  Plane sinogram;
  std::array<DetectorExtension, 2> ends;
  /// Of the measured channels.
  double field_radius;
};

/// The scan on a wider detector. Each view goes on as the projection of a uniform cylinder that has
/// the value and slope of its edge, and is then corrected. Empty if the object stays in the field.
std::optional<ExtendedScan> extend_truncated(Input sinogram, const FanBeam& geometry,
                                             const Truncation& truncation);

/// Extends the detector rows of one view of `geometry` to the model's width.
void extend_view(const ExtendedScan& model, Input rows, const FanBeam& geometry, Index view,
                 const Truncation& truncation, Output wide);

/// The same for each view of a slice, into the model's sinogram.
void extend_views(const ExtendedScan& model, Input sinogram, const FanBeam& geometry,
                  const Truncation& truncation);

}  // namespace clce
