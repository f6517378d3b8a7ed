// What air reads in each view, from the ends of the detector.
#pragma once

#include <optional>
#include <vector>

#include "clce/geometry.hpp"
#include "numerics/robust.hpp"

namespace clce {

struct Air {
  /// By view, at the first channel and at the last. They are equal if only one end sees air.
  Series first;
  Series last;
  /// The error of their mean: from view to view, and from the fixed pattern of the channels.
  float noise;
  float pattern;
};

/// Air is level, where an object that is wider than the field falls towards the detector's end.
class DetectorEnds {
 public:
  DetectorEnds(Input sinogram, const FanBeam& geometry);

  /// Empty if neither end sees air in most views, or if there is no object to set it against.
  [[nodiscard]] std::optional<Air> air() const;
  /// For an object that covers both ends in many views: the one level that the lower end keeps
  /// returning to, on top of the `changes` that are known, by view, to within `noise`.
  [[nodiscard]] std::optional<Air> floor(const Series& changes, float noise) const;

 private:
  /// The last 2 * half channels at one end.
  struct End {
    Series levels;
    /// The mean of the inner half less that of the outer.
    Series falls;
    float level;
    float fall;
    /// Of one reading.
    float noise;
    /// The short side of an offset detector lies on the level top of the object's shadow.
    bool is_far;

    End(Input sinogram, const FanBeam& geometry, Index side, Index half);
  };
  struct Pair {
    Index half;
    /// The distance between an end's halves, as a fraction of that from the axis.
    float reach;
    End left;
    End right;

    /// Of the far ends, given a level of each.
    [[nodiscard]] const End& lower(float left_level, float right_level) const {
      return !right.is_far || (left.is_far && left_level < right_level) ? left : right;
    }
    [[nodiscard]] float level_noise() const;
    /// The least that a cylinder falls: by a third of its level times the reach if it has twice the
    /// field's radius, and by twice its contrast times the reach for any radius.
    [[nodiscard]] float fall_by_level(float level) const;
    [[nodiscard]] float fall_by_contrast(float contrast) const;
  };

  [[nodiscard]] Series air_levels(const Pair& pair, const End& end, float slope) const;
  [[nodiscard]] std::optional<Air> air_at_both_ends() const;
  [[nodiscard]] std::optional<float> floor_of(const Pair& pair, const Series& changes) const;
  [[nodiscard]] Air one_level(const Pair& pair, const Series& levels, float noise) const;

  Index channels_;
  /// Of the mean view: its top, and the fixed error of a channel near the ends.
  float peak_;
  float pattern_;
  /// From wide to narrow.
  std::vector<Pair> pairs_;
};

}  // namespace clce
