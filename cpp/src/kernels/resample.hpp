// Linear interpolation along each column of a bundle, and its transpose.
//
// An output takes source j with weight max(reach - |j - place|, 0). A reach of 1 interpolates. The
// transpose of that has the inverse map and the step as its reach, so it too only reads. Its scale
// is left to the samples' weights.
#pragma once

#include "kernels/shadows.hpp"
#include "support/prefetch.hpp"

namespace clce {
inline namespace CLCE_ISA {

struct Resampling {
  const Shadow& shadow;
  ShadowBounds bounds;
  /// Padded columns.
  const float* source;
  Index source_stride;
  Index sources;
  /// The first output of columns that are chunk_stride apart, and the outputs to write.
  float* output;
  int first;
  int end;
  /// If set, this column is resampled too, and added to `totals`, which is like `output`.
  const float* row_weights;
  float* totals;
  /// The address of a sample, and the distance to the next. The few after it are prefetched.
  std::uintptr_t ahead;
  Index ahead_stride;
};

/// One register serves places below `width`, and two serve places and shifts that add up to below
/// twice that.
template <int Registers>
struct SourceWindow {
  const float* first;
#ifdef __AVX512F__
  Vector low = load(first);
  Vector high = load(first + width);

  CLCE_INLINE explicit SourceWindow(const float* source) : first(source) {
    // Or each read would load them anew, across two cache lines.
    if constexpr (Registers == 2) asm("" : "+v"(low), "+v"(high));
  }
#endif

  CLCE_INLINE Vector read(IntVector places, int shift) const {
    if constexpr (Registers == 1) return permute(load(first + shift), places);
#ifdef __AVX512F__
    places += shift;
    return _mm512_permutex2var_ps(low, load<__m512i>(&places), high);
#else
    return places >= width ? permute(load(first + shift + width), places)
                           : permute(load(first + shift), places);
#endif
  }

  CLCE_INLINE Vector add_interpolated(Vector sum, IntVector places, Vector past) const {
    const Vector left = read(places, 0);
    return sum + left + past * (read(places, 1) - left);
  }

  template <int Reads>
  CLCE_INLINE Vector add_transposed(Vector sum, IntVector places, Vector past, Vector reach) const {
    for (int shift = 0; shift < Reads; ++shift) {
      const float offset = shift + 1 - Reads / 2.0F;
      const Vector distance = offset <= 0   ? past - offset
                              : offset >= 1 ? offset - past
                                            : abs(past - offset);
      sum += max(reach - distance, Vector{}) * read(places, shift);
    }
    return sum;
  }
};

/// For each vector of outputs, all columns read the same few registers' worth of their sources, and
/// permute those. Two reads serve a reach of up to 1, and each further one adds 1/2.
template <int Registers, int Reads, bool Transposed, bool Add, bool Weighted = false>
[[gnu::noinline]] void resample_by_window(const Resampling& job) {
  constexpr float lead = Reads / 2.0F - 1;
  const Vector lanes = lane_numbers();
  const float* steps = job.shadow.step;
  const Index stride = job.source_stride;
  const Index ahead_stride = job.ahead_stride;
  const Index to_totals = Weighted ? job.totals - job.output : 0;
  float* output = job.output;
  // Outputs that the source reaches start no further before it than its zeros do.
  float low = job.bounds.low + job.bounds.low_step * job.first + (column_pad - lead);
  auto at = static_cast<float>(job.first);
  for (int left = job.end - job.first; left > 0; left -= width) {
    const int base = static_cast<int>(low) - column_pad;
    alignas(64) float starts[bundle_columns];
    for (int c = 0; c < bundle_columns; c += width)
      store(starts + c, load(job.shadow.start + c) - (base + lead) + load(steps + c) * at);
    asm("" : "+m"(starts));  // Or each would be picked from its register by a shuffle.
    const float* source = job.source + base;
    std::uintptr_t ahead = job.ahead + sizeof(float) * (Add ? base + width : job.end - left);
    alignas(64) float weights[3 * width];
    for (int i = 0; Weighted && i < 3 * width; i += width)
      store(weights + i, load(job.row_weights + base + i));
#pragma GCC unroll bundle_columns
    for (int c = 0; c < bundle_columns; ++c) {
      const Vector step = splat(steps[c]);
      const Vector place = starts[c] + step * lanes;
      const IntVector index = truncate(place);
      const Vector past = fraction(place);
      const SourceWindow<Registers> window{source};
      float* target = output + c * chunk_stride;
      // Adding to -0 costs nothing.
      const Vector sum = Add ? load(target) : -Vector{};
      store(target, Transposed ? window.template add_transposed<Reads>(sum, index, past, step)
                               : window.add_interpolated(sum, index, past));
      if constexpr (Weighted) {
        store(target + to_totals, SourceWindow<Registers>{weights}.add_interpolated(
                                      load(target + to_totals), index, past));
      }
      source = in_register(source + stride);
      if (c % 3 == 0) prefetch(ahead += ahead_stride);
    }
    low += job.bounds.low_step * width;
    at += width;
    output += width;
  }
}

/// Any place and any reach, from loads of two floats a lane.
CLCE_INLINE Vector read_by_pairs(const float* source, Index length, Vector place, float reach) {
  // Counted from 2 before the source, so that truncation rounds down.
  const IntVector last = IntVector{} + static_cast<int>(length + 2);
  IntVector index = truncate(min(max(place + (3 - reach), Vector{}), to_float(last)));
  Vector sum = {};
  for (float left = min(reach, length / 2.0F + 2);; index = min(index + 2, last)) {
    alignas(64) std::uint32_t offsets[width];
    store(offsets, index * 4);
    const Pairs values = load_pairs(source - 2, offsets);
    const Vector distance = place - to_float(index - 2);
    sum += max(reach - abs(distance), Vector{}) * values.left;
    sum += max(reach - abs(distance - 1), Vector{}) * values.right;
    if (--left <= 0) return sum;
  }
}

template <bool Transposed, bool Add>
[[gnu::noinline]] void resample_by_pairs(const Resampling& job) {
  for (int c = 0; c < bundle_columns; ++c) {
    const float step = job.shadow.step[c];
    const float* source = job.source + c * job.source_stride;
    for (int i = job.first; i < job.end; i += width) {
      const Index at = c * chunk_stride + i - job.first;
      const Vector place = job.shadow.start[c] + step * (lane_numbers() + static_cast<float>(i));
      const Vector value = read_by_pairs(source, job.sources, place, Transposed ? step : 1);
      store(job.output + at, Add ? load(job.output + at) + value : value);
      if (Transposed || !Add || job.row_weights == nullptr) continue;
      store(job.totals + at,
            load(job.totals + at) + read_by_pairs(job.row_weights, job.sources, place, 1));
    }
  }
}

template <int Reads, bool Transposed, bool Add, bool Weighted = false>
CLCE_INLINE bool try_windows(const Resampling& job) {
  if (job.bounds.reach > Reads / 2.0F || job.bounds.span + Reads >= 2 * width) return false;
  if (Reads == 2 && job.bounds.span + 1 < width) {
    resample_by_window<1, 2, Transposed, Add, Weighted>(job);
  } else {
    resample_by_window<2, Reads, Transposed, Add, Weighted>(job);
  }
  return true;
}

/// Adds to the outputs, or overwrites them.
template <bool Transposed, bool Add>
CLCE_INLINE void resample(const Resampling& job) {
  if constexpr (has_permute && Transposed) {
    if (try_windows<2, true, Add>(job) || try_windows<3, true, Add>(job) ||
        try_windows<4, true, Add>(job))
      return;
  } else if constexpr (has_permute) {
    if (Add && job.row_weights != nullptr ? try_windows<2, false, Add, Add>(job)
                                          : try_windows<2, false, Add>(job))
      return;
  }
  resample_by_pairs<Transposed, Add>(job);
}

}  // namespace CLCE_ISA
}  // namespace clce
