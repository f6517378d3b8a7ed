// Joseph's method with 8 or 16 lanes, which go across the vector.
#pragma once

#include "kernels/isa.hpp"
#include "kernels/strip.hpp"

namespace clce {

/// The rays of one view that cross the strips.
struct Fan {
  Heading heading;
  /// Positive for each channel that belongs to this fan, else 0.
  const float* member;
  /// Bounds the members.
  int first;
  int last;
  /// [channel][lane] sums of the interpolated values, without the length of a step.
  float* values;
};

struct RayKernels {
  static constexpr int most_fans = 32;
  using Kernel = void (*)(const Strip&, const ChannelTable&, const Fan* fans, int fan_count);
  /// For 8 lanes and for 16. `gather` adds the strip to the values, `scatter` the reverse.
  Kernel gather[2];
  Kernel scatter[2];

  template <Isa>
  static RayKernels make();
};

}  // namespace clce
