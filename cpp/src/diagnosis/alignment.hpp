// The search for the centre and sense under which conjugate rays agree.
#pragma once

#include "diagnosis/mirror.hpp"

namespace clce {

struct Alignment {
  /// As stated in whatever the data cannot decide.
  Pose pose;
  /// Infinite if the data cannot place the centre.
  double center_error;
  bool sense_is_known;
};

/// Tries both senses, and centres across the whole detector.
Alignment align(const Mirror& mirror, const Pose& stated, const Execution& execution);

/// Whether a few comparisons suggest that align() could find a much better pose.
bool is_suspect(const Mirror& mirror, const Pose& stated);

}  // namespace clce
