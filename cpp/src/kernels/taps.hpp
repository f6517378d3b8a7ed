// Weighted sums of shifted rows, which is all that a stencil needs.
#pragma once

#include "clce/stack.hpp"
#include "kernels/isa.hpp"

namespace clce {

struct Tap {
  const float* values;
  float weight;
};

struct TapKernels {
  /// As many weights as stay in registers.
  static constexpr int max_taps = 12;
  /// By the number of taps: out[i] = sum of weight * values[i]. A tap may be `out` itself.
  void (*sum[max_taps + 1])(const Tap* taps, float* out, Index size);
  /// out[i] = base[i] + v[i - 1] - 2 v[i] + v[i + 1], where v is the sum of three taps: nine terms
  /// for three loads. `base` may be null, or `out` itself.
  void (*second_difference)(const Tap* taps, const float* base, float* out, Index size);
  float (*sum_squares)(const float* values, Index size);

  template <Isa>
  static TapKernels make();
};

}  // namespace clce
