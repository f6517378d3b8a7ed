// The conjugate test for a helix: a chord between two places of the source is measured from both.
#pragma once

#include <array>
#include <map>
#include <mutex>
#include <vector>

#include "diagnosis/conjugate_test.hpp"
#include "numerics/smoothing.hpp"
#include "rays/helix.hpp"

namespace clce {

/// As [view][channel], the rays that point at the source half a turn ahead, and half a turn behind.
struct ChordReadings {
  Plane ahead;
  Plane behind;
};

class HelicalAgreement : public ConjugateTest {
 public:
  /// Refers to the helix and to `turn`, which has its step. The readings are for the stated
  /// direction, and for the opposite one.
  HelicalAgreement(const Helix& helix, const Sampling& turn, std::array<ChordReadings, 2> readings);

  [[nodiscard]] Mismatch compare(const Pose& pose, const Window& window) const override;

 private:
  /// One chord, `bump` spacings from the centre.
  struct Chord {
    Index bump;
    ViewTaps start;
    ViewTaps end;
  };
  /// All that does not depend on the centre.
  struct Plan {
    SmoothRows ahead;
    SmoothRows behind;
    std::vector<Chord> chords;
  };

  [[nodiscard]] bool has_signal() const override { return variance_ > 0 && variance_ < 1e30; }
  [[nodiscard]] const Plan& plan_for(Index spacing, int direction) const;

  const Helix& helix_;
  std::array<ChordReadings, 2> readings_;
  double variance_ = 0;
  mutable std::mutex mutex_;
  mutable std::map<Index, Plan> plans_;
};

}  // namespace clce
