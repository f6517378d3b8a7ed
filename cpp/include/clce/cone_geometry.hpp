// Scanners with many detector rows, and the volumes that they scan. In millimetres and radians.
#pragma once

#include <optional>
#include <vector>

#include "clce/geometry.hpp"

namespace CLCE_PUBLIC clce {

/// Size limits, as in geometry.hpp.
inline constexpr Index max_rows = 32'768;
inline constexpr Index max_slices = 1'000'000;

/// The indices from `first` to before `end`.
struct Range {
  Index first = 0;
  Index end = 0;

  [[nodiscard]] Index size() const { return end > first ? end - first : 0; }
  bool operator==(const Range&) const = default;
};

/// Where a detector and its source lie.
struct ConePose {
  /// The zero-based, fractional cell that the level ray through the axis meets. By default it is
  /// the middle. The row may lie off the detector.
  std::optional<double> center = {};
  std::optional<double> center_row = {};
  /// The source's z in each view. Empty for 0 in all.
  std::vector<double> heights = {};
  /// Turns a flat detector in its plane, by less than 45 degrees. The axis's shadow crosses row r
  /// at channel center + tan(roll) * (r - center_row) * row_pitch / channel_pitch.
  double roll = 0;
};

/// A cone-beam scan, on a circle or a helix. From above it is a FanBeam. Row r lies
/// (r - center_row) * row_pitch above the source, on a plane or on a cylinder around the source.
///
/// Its data are a Stack of [view][row][channel]. Impossible values throw GeometryError.
class ConeBeam {
 public:
  static ConeBeam arc(std::vector<double> angles, Index rows, Index channels, double row_pitch,
                      double channel_angle, double source_to_center, double source_to_detector,
                      ConePose pose = {});
  static ConeBeam flat(std::vector<double> angles, Index rows, Index channels, double row_pitch,
                       double channel_pitch, double source_to_center, double source_to_detector,
                       ConePose pose = {});

  /// The same detector on a helix that starts at this scan's first angle, with its middle at z = 0.
  /// `pitch` is the feed in a turn over the detector's height at the axis. With negative `turns`
  /// the angles fall, and with a negative `pitch` the heights do.
  [[nodiscard]] ConeBeam helix(double turns, double pitch, double views_a_turn) const;
  /// The same detector on another path. Empty heights are 0.
  [[nodiscard]] ConeBeam with_path(std::vector<double> angles, std::vector<double> heights) const;
  [[nodiscard]] ConeBeam with_center(double center) const;
  [[nodiscard]] ConeBeam with_roll(double roll) const;
  /// The scan that some views and detector rows make by themselves.
  [[nodiscard]] ConeBeam select(Range views, Range rows) const;

  /// Angles that span more than two turns are wrapped into one here.
  [[nodiscard]] const FanBeam& fan() const { return fan_; }
  [[nodiscard]] const std::vector<double>& angles() const { return angles_; }
  [[nodiscard]] const std::vector<double>& heights() const { return heights_; }
  [[nodiscard]] Index views() const { return fan_.views(); }
  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index channels() const { return fan_.channels(); }
  [[nodiscard]] double center_row() const { return center_row_; }
  [[nodiscard]] double row_pitch() const { return row_pitch_; }
  [[nodiscard]] double source_to_detector() const { return source_to_detector_; }
  [[nodiscard]] double roll() const { return roll_; }
  /// The distance between the rays of neighbouring rows at the axis.
  [[nodiscard]] double row_spacing() const {
    return row_pitch_ * fan_.source_to_center() / source_to_detector_;
  }
  /// Whether the source travels along the axis by more than a tenth of the detector's height there.
  [[nodiscard]] bool is_helical() const;

  bool operator==(const ConeBeam&) const = default;

 private:
  /// Only the detector of `fan` counts.
  ConeBeam(FanBeam fan, std::vector<double> angles, Index rows, double row_pitch,
           double source_to_detector, ConePose pose);
  void set_path(std::vector<double> angles, std::vector<double> heights);

  FanBeam fan_;
  std::vector<double> angles_;
  std::vector<double> heights_;
  Index rows_;
  double row_pitch_;
  double source_to_detector_;
  double center_row_;
  double roll_;
};

/// Slices on one Grid, with z = center_z + (slice - (slices - 1) / 2) * slice_spacing. Impossible
/// values throw GeometryError.
class VolumeGrid {
 public:
  VolumeGrid(Index slices, const Grid& plane, double slice_spacing, double center_z = 0);

  [[nodiscard]] Index slices() const { return slices_; }
  [[nodiscard]] const Grid& plane() const { return plane_; }
  [[nodiscard]] double slice_spacing() const { return slice_spacing_; }
  [[nodiscard]] double center_z() const { return center_z_; }
  /// The z of a fractional slice, and its inverse.
  [[nodiscard]] double height(double slice) const {
    return center_z_ + (slice - (slices_ - 1) / 2.0) * slice_spacing_;
  }
  [[nodiscard]] double slice_at(double z) const {
    return (z - center_z_) / slice_spacing_ + (slices_ - 1) / 2.0;
  }
  /// The grid of these slices, which may lie beyond this one's.
  [[nodiscard]] VolumeGrid select(Range slices) const;

  bool operator==(const VolumeGrid&) const = default;

 private:
  Index slices_;
  Grid plane_;
  double slice_spacing_;
  double center_z_;
};

}  // namespace CLCE_PUBLIC clce
