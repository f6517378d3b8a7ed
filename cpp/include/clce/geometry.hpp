// Scanner and image geometry, in millimetres and radians.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

/// Size limits, far above real use. Anything larger is refused before memory is allocated.
inline constexpr Index max_views = 200'000;
inline constexpr Index max_channels = 32'768;
inline constexpr Index max_grid_side = 32'768;
/// For views x channels, and for rows x columns.
inline constexpr Index max_slice_samples = Index{1} << 28;

/// `views` even steps over a full turn, from 0.
std::vector<double> full_turn(Index views);

enum class Detector : std::uint8_t { arc, flat, parallel };

/// View i of a scan with even steps over one turn lies at start + sense * 2 pi i / views.
struct EvenTurn {
  /// One less than the scan's count if its last view repeats the first.
  Index views;
  double start;
  /// +1 for rising angles, -1 for falling ones.
  int sense;
};

/// A fan-beam scan. The source of view angle b is at source_to_center * (cos b, sin b), and the
/// ray of fan angle g leaves it in direction b + pi + g.
///
/// `center` is the zero-based, fractional channel of the ray through the axis, by default
/// (channels - 1) / 2. Impossible values throw GeometryError.
class FanBeam {
 public:
  /// A curved detector: g = (n - center) * channel_angle.
  static FanBeam arc(std::vector<double> angles, Index channels, double channel_angle,
                     double source_to_center, std::optional<double> center = {});
  /// A flat detector: tan g = (n - center) * channel_pitch / source_to_detector.
  static FanBeam flat(std::vector<double> angles, Index channels, double channel_pitch,
                      double source_to_center, double source_to_detector,
                      std::optional<double> center = {});
  /// Parallel rays: ray n of view b is the line x sin b - y cos b = (n - center) * channel_pitch.
  /// It is held as a flat detector whose source is so distant that the fan is lost in rounding.
  static FanBeam parallel(std::vector<double> angles, Index channels, double channel_pitch,
                          std::optional<double> center = {});
  /// The arc on which the cLCEs are defined: channel_angle = pi / views.
  static FanBeam lattice(Index views = 2328, Index channels = 689, double source_to_center = 595);

  /// The same detector, start and rotation direction, with `views` even steps over the turn.
  [[nodiscard]] FanBeam with_views(Index views) const;
  [[nodiscard]] FanBeam with_angles(std::vector<double> angles) const;
  [[nodiscard]] FanBeam with_center(double center) const;

  [[nodiscard]] Detector detector() const { return detector_; }
  [[nodiscard]] const std::vector<double>& angles() const { return angles_; }
  [[nodiscard]] Index views() const { return static_cast<Index>(angles_.size()); }
  [[nodiscard]] Index channels() const { return channels_; }
  [[nodiscard]] double center() const { return center_; }
  [[nodiscard]] double source_to_center() const { return source_to_center_; }
  /// The angle between channels; on a flat detector, at the centre.
  [[nodiscard]] double channel_angle() const { return channel_angle_; }
  /// These two are 0 for an arc.
  [[nodiscard]] double channel_pitch() const { return channel_pitch_; }
  [[nodiscard]] double source_to_detector() const { return source_to_detector_; }

  /// The fan angle of a fractional channel, and its inverse.
  [[nodiscard]] double fan_angle(double channel) const;
  [[nodiscard]] double channel_at(double fan_angle) const;
  /// The signed distance of a fractional channel's ray from the axis.
  [[nodiscard]] double ray_offset(double channel) const;
  /// The distance between neighbouring rays at the axis.
  [[nodiscard]] double ray_spacing() const { return source_to_center_ * channel_angle_; }
  /// The largest |ray offset| of a channel.
  [[nodiscard]] double field_radius() const;
  /// The largest |fan angle| of a channel.
  [[nodiscard]] double half_fan() const;
  /// Empty unless the views, in their order, step evenly over one turn (to 1 % of a step).
  [[nodiscard]] std::optional<EvenTurn> even_turn() const;
  /// +1 if most steps from view to view rise, and -1 if they fall.
  [[nodiscard]] int rotation_direction() const;

  bool operator==(const FanBeam&) const = default;

 private:
  FanBeam() = default;
  void validate() const;

  Detector detector_ = Detector::arc;
  std::vector<double> angles_;
  Index channels_ = 0;
  double center_ = 0;
  double source_to_center_ = 0;
  double channel_angle_ = 0;
  double channel_pitch_ = 0;
  double source_to_detector_ = 0;
};

struct Point {
  double x = 0;
  double y = 0;

  bool operator==(const Point&) const = default;
};

/// Square pixels: x = center.x + (col - (cols - 1) / 2) * pixel_size, and y likewise from the row.
/// The axis is at (0, 0). Impossible values throw GeometryError.
class Grid {
 public:
  Grid(Index rows, Index cols, double pixel_size, Point center = {});

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  [[nodiscard]] double pixel_size() const { return pixel_size_; }
  [[nodiscard]] Point center() const { return center_; }
  /// The distance from the axis to the centre of the farthest pixel.
  [[nodiscard]] double corner_radius() const;

  bool operator==(const Grid&) const = default;

 private:
  Index rows_;
  Index cols_;
  double pixel_size_;
  Point center_;
};

}  // namespace CLCE_PUBLIC clce
