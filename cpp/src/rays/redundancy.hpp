// How much each ray counts in FBP, so that every line through the object counts once.
#pragma once

#include <vector>

#include "clce/geometry.hpp"

namespace clce {

/// The part of the circle that a list of view angles covers.
struct Coverage {
  explicit Coverage(const FanBeam& geometry);

  /// The angle that each view stands for: half of the gap on either side.
  std::vector<double> steps;
  /// Whether one gap stands out so far that the scan is an arc, not a turn.
  bool is_short = false;
  double start = 0;
  double length = 0;
  /// 180 degrees plus the fan.
  double needed = 0;

  /// Whether every line through the field is measured.
  [[nodiscard]] bool is_complete() const { return !is_short || length >= needed * (1 - 1e-6); }
};

class Redundancy {
 public:
  /// Throws GeometryError for an arc that is too short.
  explicit Redundancy(const FanBeam& geometry);

  /// Writes the weight of each channel of a view, its angular step included.
  void weights(Index view, float* out) const;

 private:
  const FanBeam* geometry_;
  Coverage coverage_;
  std::vector<float> fan_angles_;
  /// A ray's share of its line in a full turn: 1/2 unless the detector is offset.
  std::vector<float> shares_;
};

}  // namespace clce
