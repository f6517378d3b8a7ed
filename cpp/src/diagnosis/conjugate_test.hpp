// How well a scan agrees with its conjugate rays under a trial centre and rotation direction.
#pragma once

#include <memory>
#include <optional>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"

namespace clce {

struct Pose {
  double center;
  /// +1 for the stated angles, and -1 for their negatives.
  int direction = 1;
};

/// Smooth bumps at center + j * spacing channels, for |j| <= side.
struct Window {
  Index spacing;
  Index side;
};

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
  /// Falls as the likelihood rises, for errors of an unknown level.
  double cost;
  /// For telling the directions apart. The values stand up best to noise, and their slopes along
  /// the detector to a source that drifts during the scan.
  Disagreement values;
  Disagreement slopes;
};

/// Compares views that are smoothed along the channels, since those hold little noise and are not
/// aliased when views are few.
class ConjugateTest {
 public:
  /// `view_step` is the angle between neighbouring views.
  ConjugateTest(const FanBeam& geometry, double view_step)
      : geometry_(&geometry), view_step_(view_step) {}
  ConjugateTest(const ConjugateTest&) = delete;
  ConjugateTest& operator=(const ConjugateTest&) = delete;
  virtual ~ConjugateTest() = default;

  [[nodiscard]] const FanBeam& geometry() const { return *geometry_; }
  [[nodiscard]] Index channels() const { return geometry_->channels(); }
  /// The widest window that stays on the detector while the centre moves by a spacing either way.
  /// Empty if too few rays have a conjugate.
  [[nodiscard]] std::optional<Window> window_at(double center) const;
  /// Whether a short overlap has left the bumps much too narrow for so few views.
  [[nodiscard]] bool is_aliased(const Window& window) const;
  /// Threads may call it at the same time.
  [[nodiscard]] virtual Mismatch compare(const Pose& pose, const Window& window) const = 0;

 private:
  /// False for a blank scan, and for one whose squares overflow.
  [[nodiscard]] virtual bool has_signal() const = 0;

  const FanBeam* geometry_;
  double view_step_;
};

/// The test that suits the scan's angles. It refers to both arguments.
std::unique_ptr<ConjugateTest> make_conjugate_test(Input slice, const FanBeam& geometry,
                                                   const Execution& execution);

}  // namespace clce
