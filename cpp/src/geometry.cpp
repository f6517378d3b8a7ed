#include "clce/geometry.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/limits.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

void require_radians(const std::vector<double>& angles) {
  require_finite_in_each_view(angles, "angles");
  const auto [low, high] = std::ranges::minmax(angles);
  if (high - low > 2 * two_pi * 1.001 || std::abs(low) > 1e6) {
    throw GeometryError(message("angles run from ", low, " to ", high, ", which looks like ",
                                "degrees; give radians, and wrap more than two turns into one"));
  }
}

}  // namespace

std::vector<double> full_turn(Index views) {
  require_count(views, "views", max_views);
  std::vector<double> angles(views);
  for (Index view = 0; view < views; ++view) angles[view] = two_pi * view / views;
  return angles;
}

FanBeam FanBeam::arc(std::vector<double> angles, Index channels, double channel_angle,
                     double source_to_center, std::optional<double> center) {
  require_size(channel_angle, "channel_angle");
  FanBeam geometry;
  geometry.angles_ = std::move(angles);
  geometry.channels_ = channels;
  geometry.center_ = center.value_or((channels - 1.0) / 2);
  geometry.source_to_center_ = source_to_center;
  geometry.channel_angle_ = channel_angle;
  geometry.validate();
  return geometry;
}

FanBeam FanBeam::flat(std::vector<double> angles, Index channels, double channel_pitch,
                      double source_to_center, double source_to_detector,
                      std::optional<double> center) {
  require_size(channel_pitch, "channel_pitch");
  require_size(source_to_detector, "source_to_detector");
  FanBeam geometry;
  geometry.detector_ = Detector::flat;
  geometry.angles_ = std::move(angles);
  geometry.channels_ = channels;
  geometry.center_ = center.value_or((channels - 1.0) / 2);
  geometry.source_to_center_ = source_to_center;
  geometry.channel_angle_ = channel_pitch / source_to_detector;
  geometry.channel_pitch_ = channel_pitch;
  geometry.source_to_detector_ = source_to_detector;
  geometry.validate();
  require_detector_past_axis(source_to_center, source_to_detector);
  return geometry;
}

FanBeam FanBeam::parallel(std::vector<double> angles, Index channels, double channel_pitch,
                          std::optional<double> center) {
  require_size(channel_pitch, "channel_pitch");
  // In channels. The widest fan is then 2e-9 rad, and a power of two keeps the offsets exact.
  constexpr double distance = 0x1p44;
  FanBeam geometry;
  geometry.detector_ = Detector::parallel;
  geometry.angles_ = std::move(angles);
  geometry.channels_ = channels;
  geometry.center_ = center.value_or((channels - 1.0) / 2);
  geometry.source_to_center_ = geometry.source_to_detector_ = distance * channel_pitch;
  geometry.channel_angle_ = 1 / distance;
  geometry.channel_pitch_ = channel_pitch;
  geometry.validate();
  return geometry;
}

FanBeam FanBeam::lattice(Index views, Index channels, double source_to_center) {
  std::vector<double> angles = full_turn(views);
  return arc(std::move(angles), channels, pi / views, source_to_center);
}

void FanBeam::validate() const {
  require_count(views(), "the number of angles", max_views);
  require_count(channels_, "channels", max_channels);
  require_count(views() * channels_, "views x channels", max_slice_samples);
  if (detector_ != Detector::parallel) require_size(source_to_center_, "source_to_center");
  require_radians(angles_);
  if (!(center_ >= -0.5 && center_ <= channels_ - 0.5)) {
    throw GeometryError(message("center must be a channel on the detector, 0 to ", channels_ - 1,
                                ", not ", center_, "; an offset from the middle must be added to ",
                                (channels_ - 1.0) / 2));
  }
  if (half_fan() >= pi / 2) {
    throw GeometryError(message("the fan reaches ", degrees(half_fan()), " degrees from its ",
                                "centre and must stay below 90; channel_angle is in radians"));
  }
}

int FanBeam::rotation_direction() const {
  Index votes = 0;
  for (Index view = 1; view < views(); ++view) {
    const double step = signed_angle(angles_[view] - angles_[view - 1]);
    votes += static_cast<Index>(step > 0) - static_cast<Index>(step < 0);
  }
  return votes < 0 ? -1 : 1;
}

FanBeam FanBeam::with_views(Index views) const {
  std::vector<double> angles = full_turn(views);
  const int direction = rotation_direction();
  for (double& angle : angles) angle = angles_[0] + direction * angle;
  return with_angles(std::move(angles));
}

FanBeam FanBeam::with_angles(std::vector<double> angles) const {
  FanBeam geometry = *this;
  geometry.angles_ = std::move(angles);
  geometry.validate();
  return geometry;
}

FanBeam FanBeam::with_center(double center) const {
  FanBeam geometry = *this;
  geometry.center_ = center;
  geometry.validate();
  return geometry;
}

double FanBeam::fan_angle(double channel) const {
  const double offset = (channel - center_) * channel_angle_;
  return detector_ == Detector::arc ? offset : std::atan(offset);
}

double FanBeam::channel_at(double fan_angle) const {
  return center_ + (detector_ == Detector::arc ? fan_angle : std::tan(fan_angle)) / channel_angle_;
}

double FanBeam::ray_offset(double channel) const {
  return source_to_center_ * std::sin(fan_angle(channel));
}

double FanBeam::field_radius() const { return source_to_center_ * std::sin(half_fan()); }

double FanBeam::half_fan() const { return std::max(-fan_angle(0), fan_angle(channels_ - 1.0)); }

std::optional<EvenTurn> FanBeam::even_turn() const {
  const int direction = rotation_direction();
  for (const Index count : {views(), views() - 1}) {
    const double step = two_pi / std::max<Index>(count, 1);
    bool even = count > 0;
    for (Index view = 0; even && view < views(); ++view) {
      const double error = signed_angle(angles_[view] - angles_[0] - direction * step * view);
      even = std::abs(error) <= 0.01 * step;
    }
    if (even) return EvenTurn{.views = count, .start = angles_[0], .sense = direction};
  }
  return std::nullopt;
}

Grid::Grid(Index rows, Index cols, double pixel_size, Point center)
    : rows_(rows), cols_(cols), pixel_size_(pixel_size), center_(center) {
  require_count(rows, "the grid's row count", max_grid_side);
  require_count(cols, "the grid's column count", max_grid_side);
  require_count(rows * cols, "the grid's pixel count", max_slice_samples);
  require_size(pixel_size, "pixel_size");
  // Beyond this, float32 no longer places a ray within a pixel.
  if (!(std::hypot(center.x, center.y) <= 1e6 * pixel_size)) {
    throw GeometryError(message("the grid's center must be finite and within a million pixels of ",
                                "the axis, not (", center.x, ", ", center.y, ")"));
  }
}

double Grid::corner_radius() const {
  return std::hypot(std::abs(center_.x) + (cols_ - 1) * pixel_size_ / 2,
                    std::abs(center_.y) + (rows_ - 1) * pixel_size_ / 2);
}

}  // namespace clce
