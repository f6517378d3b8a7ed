// One pass of a Stockham FFT, on eight signals side by side.
#pragma once

#include "clce/stack.hpp"
#include "kernels/isa.hpp"

namespace clce {

inline constexpr int fft_lanes = 8;
/// Lengths with a larger prime factor go through a convolution.
inline constexpr int max_radix = 31;

/// One sample of each of the signals: the real parts, then the imaginary ones.
struct alignas(64) ComplexLanes {
  float parts[2 * fft_lanes];

  float& re(Index lane) { return parts[lane]; }
  float& im(Index lane) { return parts[fft_lanes + lane]; }
  [[nodiscard]] float re(Index lane) const { return parts[lane]; }
  [[nodiscard]] float im(Index lane) const { return parts[fft_lanes + lane]; }
};

struct Phase {
  float re;
  float im;
};

/// Splits each of `stride` interleaved transforms of length radix * count into `radix` shorter
/// ones.
struct FftPass {
  int radix;
  Index count;
  Index stride;
  /// exp(-2 pi i k / length), for the whole length.
  const Phase* roots;
};

struct FftKernels {
  /// The inverse is the same transform with the real and imaginary parts swapped.
  void (*pass)(const FftPass& pass, const ComplexLanes* in, ComplexLanes* out, bool inverse);
  /// Multiplies sample k by factors[k] or by its conjugate.
  void (*multiply)(const ComplexLanes* in, const Phase* factors, Index size, ComplexLanes* out,
                   bool conjugate);
  /// Lane j of out[i] becomes lane i of in[j], for eight of each.
  void (*transpose)(const ComplexLanes* in, ComplexLanes* out);

  template <Isa>
  static FftKernels make();
};

}  // namespace clce
