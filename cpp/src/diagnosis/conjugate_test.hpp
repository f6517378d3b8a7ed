// How well a scan agrees with its conjugate rays under a trial centre and rotation direction.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>

#include "clce/execution.hpp"
#include "rays/sampling.hpp"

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

  /// Bumps overlap, and errors gather at the object's edges: few of them are independent. This
  /// times a Mismatch's cost is a negative log-likelihood.
  [[nodiscard]] double dof() const { return side / 8.0; }
};

/// That is a parabola only near its minimum, so its curvature is taken where it has risen by this.
inline constexpr double parabolic_rise = 2;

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

/// Sums over pairs of bumps that hold the same lines. Neighbouring pairs must come in a row.
class PairSums {
 public:
  void add(Index bump, double own, double other) {
    values_ += {square(own - other), square(own) + square(other)};
    sum_ += own + other;
    ++count_;
    if (count_ > 1 && bump == last_bump_ + 1) {
      const double rise = own - last_own_;
      const double other_rise = other - last_other_;
      slopes_ += {square(rise - other_rise), square(rise) + square(other_rise)};
    }
    last_bump_ = bump;
    last_own_ = own;
    last_other_ = other;
  }
  [[nodiscard]] double count() const { return count_; }
  /// For one pair, with `floor` added. The values' energy is that about their mean.
  [[nodiscard]] Disagreement mean_values(double floor) const {
    return {values_.error / count_ + floor,
            std::max(values_.energy - square(sum_) / (2 * count_), 0.0) / count_ + floor};
  }
  [[nodiscard]] Disagreement mean_slopes(double floor) const {
    return {slopes_.error / count_ + floor, slopes_.energy / count_ + floor};
  }

 private:
  Disagreement values_;
  Disagreement slopes_;
  double count_ = 0;
  double sum_ = 0;
  Index last_bump_ = 0;
  double last_own_ = 0;
  double last_other_ = 0;
};

struct Mismatch {
  /// The error over the energy: 0 for a match, about 1 for noise.
  double ratio;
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
  explicit ConjugateTest(const Sampling& sampling) : sampling_(&sampling) {}
  ConjugateTest(const ConjugateTest&) = delete;
  ConjugateTest& operator=(const ConjugateTest&) = delete;
  virtual ~ConjugateTest() = default;

  [[nodiscard]] const Sampling& sampling() const { return *sampling_; }
  [[nodiscard]] const FanBeam& geometry() const { return sampling_->geometry; }
  [[nodiscard]] Index channels() const { return geometry().channels(); }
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

  const Sampling* sampling_;
};

/// The test that suits the scan's angles. It refers to both arguments.
std::unique_ptr<ConjugateTest> make_conjugate_test(Input slice, const Sampling& sampling,
                                                   const Execution& execution);

}  // namespace clce
