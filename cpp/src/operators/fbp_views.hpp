// The views that a cone beam's FBP filters, and how they are made from the measured ones.
#pragma once

#include <optional>
#include <vector>

#include "operators/column_sweep.hpp"
#include "rays/helix.hpp"
#include "rays/redundancy.hpp"

namespace clce {

/// On a circle they are the measured views, and those that bridge its holes. On a helix they are
/// parallel views, in groups along one direction.
class FbpViews {
 public:
  /// Refers to the geometry, which has no roll. Throws GeometryError for a helix that FBP does not
  /// serve.
  explicit FbpViews(const ConeBeam& upright);

  /// The same for a circle.
  void require_complete() const { redundancy_.require_complete(); }
  [[nodiscard]] bool is_rebinned() const { return helix_.has_value(); }
  [[nodiscard]] const std::vector<SweptView>& views() const { return views_; }
  /// The channels that the filter takes: for a helix, parallel rays in even steps.
  [[nodiscard]] const FanBeam& filtered_fan() const { return filtered_fan_; }
  /// The measured views that each channel of a view is interpolated from. Empty for a measured
  /// view.
  [[nodiscard]] std::vector<ViewTaps> taps(Index view) const;
  /// The weight of each channel of a view, its angular step included.
  [[nodiscard]] std::vector<float> weights(Index view) const;

  /// As cone_beam::covered_slices().
  [[nodiscard]] Range covered_slices(const VolumeGrid& grid, double radius) const;

 private:
  const ConeBeam& cone_;
  std::optional<Helix> helix_;
  /// What the redundancy refers to.
  FanBeam turn_;
  Redundancy redundancy_;
  FanBeam filtered_fan_;
  std::vector<SweptView> views_;
  Index groups_;
};

}  // namespace clce
