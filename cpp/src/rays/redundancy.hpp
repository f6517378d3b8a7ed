// How much each ray counts in FBP, so that every line through the object counts once.
#pragma once

#include <vector>

#include "rays/coverage.hpp"

namespace clce {

/// A view in a hole, interpolated between the two beside it. It counts only for the lines that no
/// conjugate ray measures.
struct BridgingView {
  double angle;
  double step;
  Index view_before;
  Index view_after;
  float fraction_after;
};

class Redundancy {
 public:
  explicit Redundancy(const FanBeam& geometry);

  /// Throws GeometryError if too many directions are missing.
  void require_complete() const;
  /// Empty for a full turn or a plain short scan.
  [[nodiscard]] const std::vector<BridgingView>& bridges() const { return bridges_; }
  /// Writes the weight of each channel of a view, its angular step included. The bridging views
  /// are numbered after the scan's own.
  void weights(Index view, float* out) const;

 private:
  void add_bridges(const Hole& hole);
  void parker_weights(Index view, float* out) const;
  /// How far a view angle is relied on: 1 away from holes, falling smoothly to a floor in them.
  [[nodiscard]] float availability(double angle) const;
  /// Writes `step` times each channel's redundancy weight at a view angle.
  void write_weights(double angle, double step, float* out) const;

  const FanBeam* geometry_;
  Coverage coverage_;
  std::vector<double> conjugate_turns_;
  /// A ray's redundancy weight in a full turn: 1/2 unless the detector is offset.
  std::vector<float> turn_weights_;
  bool is_short_scan_;
  std::vector<BridgingView> bridges_;
};

}  // namespace clce
