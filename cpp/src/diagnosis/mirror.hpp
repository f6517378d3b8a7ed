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

struct Disagreement {
  /// The squared difference of the two sides.
  double error = 0;
  /// What unrelated sides would give.
  double energy = 0;

  void operator+=(const Disagreement& other) {
    error += other.error;
    energy += other.energy;
  }
};

struct Mismatch {
  /// The error as a share of the energy: 0 for a match, about 1 for noise.
  double share;
  /// Falls as the likelihood rises, if each harmonic has its own unknown level of error.
  double cost;
  /// These leave out harmonic 0, which is the same for both senses. The values stand up best to
  /// noise, and their slopes along the detector to a source that drifts during the scan.
  Disagreement values;
  Disagreement slopes;
};

class Mirror {
 public:
  /// `turn` is one slice, without a closing view.
  Mirror(Input turn, const FanBeam& geometry, const Execution& execution);

  [[nodiscard]] Index channels() const { return geometry_->channels(); }
  /// The widest window that stays on the detector while the centre moves by a spacing either way.
  /// Empty if too few rays have a conjugate.
  [[nodiscard]] std::optional<Window> window_at(double center) const;
  /// Whether a short overlap has left the bumps much too narrow for so few views.
  [[nodiscard]] bool is_aliased(const Window& window) const {
    return window.spacing * views_ < channels() / 2;
  }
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
