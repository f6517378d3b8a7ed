// What one slice's scan says of its object, before any image exists. A few faulty views, channels
// or readings change none of it by much.
#pragma once

#include "clce/reconstruct.hpp"
#include "completion/truncation.hpp"
#include "diagnosis/prepared_slice.hpp"

namespace clce {

struct SliceStatistics {
  PreparedSlice slice;
  Truncation truncation;
  /// Empty if the object stays within the field.
  std::optional<ExtendedScan> extended;
  /// How many views see a pixel.
  double views;
  /// The fraction of the line integrals that lie beyond the detector or in a hole of the angles.
  double unmeasured;
  /// The fraction of those in the field that lie in a hole.
  double in_holes;
  /// Line integrals up to this may be air.
  double air_level;
  /// As typical_attenuation() gives it.
  double attenuation;
  /// The mean width of the object's shadow, in mm.
  double width;
  /// The variance that edges too sharp for the channels add to the rays. No image of pixels can fit
  /// that part of the data, and trying to would make it ring.
  double aliasing_variance;
  /// Whether the image is held at or above 0.
  bool is_nonnegative;
  /// As working_grid() gives it.
  Grid grid;

  [[nodiscard]] const FanBeam& geometry() const { return slice.geometry(); }
  /// Whether the angles reach every direction.
  [[nodiscard]] bool is_complete() const { return slice.sampling->coverage.is_complete(); }
};

SliceStatistics statistics_of(PreparedSlice slice, const Grid& wanted,
                              const ReconstructOptions& options, const Execution& execution);

/// From 0 if no line integrals are unmeasured, to 1 if many are. A few cut corners already give
/// 1/2.
double shortfall_of(double unmeasured);

/// A weighted mean of a channel and its neighbours, which depends little on the ray's own noise.
inline float local_level(Input sinogram, Index view, Index channel) {
  const auto at = [&](Index offset) {
    return sinogram.row(view)[std::clamp<Index>(channel + offset, 0, sinogram.cols - 1)];
  };
  return (at(-2) + at(2) + 2 * (at(-1) + at(0) + at(1))) / 8;
}

}  // namespace clce
