// The search for the centre and rotation direction under which conjugate rays agree.
#pragma once

#include "diagnosis/conjugate_test.hpp"

namespace clce {

struct Alignment {
  /// As stated in whatever the data cannot decide.
  Pose pose;
  /// Infinite if the data cannot place the centre.
  double center_error;
  bool direction_is_known;
};

/// Tries both directions, and centres across the whole detector.
Alignment align(const ConjugateTest& test, const Pose& stated, const Execution& execution);

/// Whether a few comparisons suggest that align() could find another direction, or a centre that is
/// over half of `shift` channels away.
bool is_suspect(const ConjugateTest& test, const Pose& stated, double shift,
                const Execution& execution);

}  // namespace clce
