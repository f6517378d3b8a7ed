#include "clce/cone_geometry.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/limits.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// Degrees taken for radians make a pitch of 1.5 look like 0.026.
constexpr double least_plausible_pitch = 0.03;

double span_of(const std::vector<double>& values) {
  const auto [low, high] = std::ranges::minmax(values);
  return high - low;
}

void require_part(Range part, Index count, std::string_view name) {
  if (part.first < 0 || part.end > count || part.size() == 0) {
    throw GeometryError(message("cannot select ", name, " ", part.first, " to ", part.end - 1,
                                " of a scan with ", count));
  }
}

}  // namespace

ConeBeam ConeBeam::arc(std::vector<double> angles, Index rows, Index channels, double row_pitch,
                       double channel_angle, double source_to_center, double source_to_detector,
                       ConePose pose) {
  FanBeam fan = FanBeam::arc({0}, channels, channel_angle, source_to_center, pose.center);
  return {std::move(fan), std::move(angles), rows, row_pitch, source_to_detector, std::move(pose)};
}

ConeBeam ConeBeam::flat(std::vector<double> angles, Index rows, Index channels, double row_pitch,
                        double channel_pitch, double source_to_center, double source_to_detector,
                        ConePose pose) {
  FanBeam fan = FanBeam::flat({0}, channels, channel_pitch, source_to_center, source_to_detector,
                              pose.center);
  return {std::move(fan), std::move(angles), rows, row_pitch, source_to_detector, std::move(pose)};
}

ConeBeam::ConeBeam(FanBeam fan, std::vector<double> angles, Index rows, double row_pitch,
                   double source_to_detector, ConePose pose)
    : fan_(std::move(fan)),
      rows_(rows),
      row_pitch_(row_pitch),
      source_to_detector_(source_to_detector),
      center_row_(pose.center_row.value_or((rows - 1.0) / 2)),
      roll_(pose.roll) {
  require_count(rows, "rows", max_rows);
  require_count(rows * channels(), "rows x channels", max_slice_samples);
  require_size(row_pitch, "row_pitch");
  require_size(source_to_detector, "source_to_detector");
  require_detector_past_axis(fan_.source_to_center(), source_to_detector);
  if (!(std::abs(center_row_) <= 4 * max_rows)) {
    throw GeometryError(message("center_row must be a row on or near the detector, 0 to ", rows - 1,
                                ", not ", center_row_));
  }
  const double elevation =
      std::atan(std::max(center_row_, rows - 1 - center_row_) * row_pitch / source_to_detector);
  if (degrees(elevation) > 80) {
    throw GeometryError(message("the rows reach ", degrees(elevation),
                                " degrees from the level and ",
                                "must stay below 80; check row_pitch and center_row"));
  }
  if (roll_ != 0 && fan_.detector() == Detector::arc)
    throw GeometryError("only a flat detector can have a roll");
  if (!(std::abs(roll_) < pi / 4)) {
    throw GeometryError(message("roll is ", roll_, " and must be within pi / 4 of 0; it is in ",
                                "radians, and a horizontal axis needs transposed projections"));
  }
  set_path(std::move(angles), std::move(pose.heights));
}

void ConeBeam::set_path(std::vector<double> angles, std::vector<double> heights) {
  require_count(std::ssize(angles), "the number of angles", max_views);
  if (heights.empty()) heights.resize(angles.size());
  if (heights.size() != angles.size()) {
    throw GeometryError(
        message("there are ", heights.size(), " heights for ", angles.size(), " views"));
  }
  require_finite_in_each_view(angles, "angles");
  require_finite_in_each_view(heights, "heights");
  if (std::abs(heights[0]) + span_of(heights) > 1e9 * row_spacing())
    throw GeometryError("heights must be within a billion rows of 0");
  angles_ = angles;
  heights_ = std::move(heights);
  // Without a plausible feed, the fan refuses so many turns as degrees.
  const double turns = span_of(angles) / two_pi;
  if (turns > 2 && span_of(heights_) >= least_plausible_pitch * turns * rows_ * row_spacing())
    std::ranges::transform(angles, angles.begin(), wrap_angle);
  fan_ = fan_.with_angles(std::move(angles));
}

ConeBeam ConeBeam::helix(double turns, double pitch, double views_a_turn) const {
  require_size(std::abs(turns), "the number of turns");
  require_size(views_a_turn, "the number of views a turn");
  if (!std::isfinite(pitch)) throw GeometryError(message("pitch must be finite, not ", pitch));
  const Index count = std::llround(std::abs(turns) * views_a_turn);
  require_count(count, "the number of views", max_views);
  std::vector<double> angles(count);
  std::vector<double> heights(count);
  for (Index view = 0; view < count; ++view) {
    angles[view] = angles_[0] + std::copysign(two_pi * view / views_a_turn, turns);
    heights[view] = (view - (count - 1) / 2.0) / views_a_turn * pitch * rows_ * row_spacing();
  }
  return with_path(std::move(angles), std::move(heights));
}

ConeBeam ConeBeam::with_path(std::vector<double> angles, std::vector<double> heights) const {
  ConeBeam geometry = *this;
  geometry.set_path(std::move(angles), std::move(heights));
  return geometry;
}

ConeBeam ConeBeam::with_center(double center) const {
  ConeBeam geometry = *this;
  geometry.fan_ = fan_.with_center(center);
  return geometry;
}

ConeBeam ConeBeam::with_roll(double roll) const {
  const ConePose pose{.center_row = center_row_, .heights = heights_, .roll = roll};
  return {fan_, angles_, rows_, row_pitch_, source_to_detector_, pose};
}

ConeBeam ConeBeam::select(Range views, Range rows) const {
  require_part(views, this->views(), "views");
  require_part(rows, rows_, "rows");
  const auto part = [&](const std::vector<double>& all) {
    return std::vector<double>(all.begin() + views.first, all.begin() + views.end);
  };
  const ConePose pose{
      .center_row = center_row_ - rows.first, .heights = part(heights_), .roll = roll_};
  return {fan_, part(angles_), rows.size(), row_pitch_, source_to_detector_, pose};
}

bool ConeBeam::is_helical() const { return span_of(heights_) > 0.1 * rows_ * row_spacing(); }

VolumeGrid::VolumeGrid(Index slices, const Grid& plane, double slice_spacing, double center_z)
    : slices_(slices), plane_(plane), slice_spacing_(slice_spacing), center_z_(center_z) {
  require_count(slices, "the grid's slice count", max_slices);
  require_size(slice_spacing, "slice_spacing");
  if (!(std::abs(center_z) <= 1e9 * slice_spacing)) {
    throw GeometryError(
        message("the grid's z must be finite and within a billion slices of 0, not ", center_z));
  }
}

VolumeGrid VolumeGrid::select(Range slices) const {
  return {slices.size(), plane_, slice_spacing_, height((slices.first + slices.end - 1) / 2.0)};
}

}  // namespace clce
