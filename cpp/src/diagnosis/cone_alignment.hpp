// The centre, roll and directions under which the levels of a cone-beam scan agree.
#pragma once

#include <cmath>

#include "diagnosis/cone_scan.hpp"

namespace clce {

/// As stated in whatever the data cannot decide. The errors are then infinite.
struct ConeAlignment {
  double center;
  double roll;
  double center_error = HUGE_VAL;
  double roll_error = HUGE_VAL;
  /// +1 as stated, -1 for the opposite, and 0 if unknown.
  int direction = 0;
  int feed = 0;
};

ConeAlignment align_cone(const ConeScan& scan, const Execution& execution);

/// Whether a few comparisons suggest that align_cone() could contradict the stated geometry.
bool is_cone_suspect(const ConeScan& scan, const Execution& execution);

}  // namespace clce
