// Band-limited interpolation along a row.
#pragma once

#include <vector>

#include "clce/stack.hpp"

namespace clce {

/// Reads rows of one length at fixed, fractional places, by a windowed sinc. Beyond its ends a
/// row keeps its end values. A whole-numbered place is read exactly.
class SincSampler {
 public:
  static constexpr int taps = 32;

  SincSampler(Index length, const std::vector<double>& places);

  [[nodiscard]] Index size() const { return std::ssize(windows_); }
  void apply(const float* row, float* out) const;
  /// The fraction of white noise's variance that reaches a place.
  [[nodiscard]] double noise_gain(Index place) const;

 private:
  struct Window {
    Index first;
    Index size;
  };
  std::vector<Window> windows_;
  std::vector<float> weights_;
};

}  // namespace clce
