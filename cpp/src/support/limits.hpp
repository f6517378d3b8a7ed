// The checks on a geometry's numbers. `name` is what the message calls one.
#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>
#include <vector>

#include "clce/error.hpp"
#include "clce/stack.hpp"
#include "support/message.hpp"

namespace clce {

inline void require_count(Index count, std::string_view name, Index limit) {
  if (count < 1) throw GeometryError(message(name, " must be at least 1, not ", count));
  if (count > limit) {
    throw GeometryError(message(name, " is ", count, ", above the limit of ", limit));
  }
}

/// The bounds keep every ratio of two sizes, and its square, well inside float32's range.
inline void require_size(double value, std::string_view name) {
  if (!std::isfinite(value) || value <= 0) {
    throw GeometryError(message(name, " must be positive and finite, not ", value));
  }
  if (value < 1e-9 || value > 1e9) {
    throw GeometryError(message(name, " is ", value, ", outside the limits of 1e-9 to 1e9"));
  }
}

inline void require_finite_in_each_view(const std::vector<double>& values, std::string_view name) {
  const auto bad = std::ranges::find_if(values, [](double one) { return !std::isfinite(one); });
  if (bad != values.end()) {
    throw GeometryError(message(name, " has NaN or inf, the first at view ", bad - values.begin()));
  }
}

inline void require_detector_past_axis(double source_to_center, double source_to_detector) {
  if (source_to_detector < source_to_center) {
    throw GeometryError(message("source_to_detector (", source_to_detector,
                                " mm) is less than source_to_center (", source_to_center,
                                " mm); both are measured from the source"));
  }
}

}  // namespace clce
