// How well a scan agrees with its conjugate rays under a trial centre and sense.
//
// Harmonic l along the views, times exp(-i l g), is even in the fan angle g if l is even and odd
// otherwise. The part of the other parity is the mismatch. Only low harmonics are used, smoothed
// along the channels, because those hold little noise and are not aliased when views are few.
#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"

namespace clce {

/// Fewer views than this decide nothing.
inline constexpr Index min_judged_views = 12;

struct Pose {
  double center;
  /// +1 if the source's angle rises from view to view, -1 if it falls.
  int sense;
};

/// Smooth bumps at center + j * spacing channels, for |j| <= side.
struct Window {
  Index spacing;
  Index side;
};

/// The spacing in channels at which a scan of this size is no longer aliased along its views.
Index smoothing_scale(Index views, Index channels);

struct Mismatch {
  /// The squared difference of the two sides, as a share of what unrelated sides would give: 0 for
  /// a match, about 1 for noise.
  double share;
  /// The squared difference and the share without harmonic 0, which is the same for both senses.
  double turning_error;
  double turning_share;
  /// Falls as the likelihood rises, if each harmonic has its own unknown level of error.
  double cost;
};

class Mirror {
 public:
  /// `turn` is one slice, without a closing view.
  Mirror(Input turn, const FanBeam& geometry, const Execution& execution);

  [[nodiscard]] Index channels() const { return geometry_->channels(); }
  /// The widest window that stays on the detector while the centre moves by a spacing either way.
  /// Empty if too few rays have a conjugate.
  [[nodiscard]] std::optional<Window> window_at(double center) const;
  [[nodiscard]] Mismatch compare(const Pose& pose, const Window& window) const;

 private:
  [[nodiscard]] std::vector<std::complex<double>> smooth(const Pose& pose,
                                                         const Window& window) const;

  const FanBeam* geometry_;
  Index views_;
  Index count_;
  /// As [channel][harmonic], with the scan's mean taken out.
  std::vector<std::complex<double>> harmonics_;
  double energy_ = 0;
};

}  // namespace clce
