// Linear interpolation along each column of a bundle, and its transpose. Both are gathers.
#pragma once

#include "kernels/columns.hpp"
#include "kernels/vector.hpp"
#include "support/prefetch.hpp"

namespace clce {
inline namespace CLCE_ISA {

/// Output i of column c lies at start[c] + step[c] * i in its source. It takes source j with weight
/// max(reach - |j - place|, 0). A reach of 1 interpolates. The transpose of that has the inverse
/// map and a reach of step[c], and must be divided by the step.
struct ColumnMap {
  alignas(64) float start[bundle_columns];
  alignas(64) float step[bundle_columns];
  /// Two lines that enclose the places of all the columns.
  float low;
  float low_step;
  float high;
  float high_step;
  /// The largest of any column.
  float reach;
  /// How far the places in one vector of outputs can lie past the lower line at its first.
  float span;
  /// The outputs that the source reaches, in whole vectors, and the sources that those read.
  int first_output;
  int end_output;
  int first_source;
  int end_source;

  /// For `outputs` and `sources` in whole vectors.
  CLCE_INLINE void bound(Index outputs, Index sources, bool is_transposed) {
    const auto count = static_cast<float>(outputs);
    Vector lows[2] = {splat(1e30F), splat(1e30F)};
    Vector highs[3] = {splat(-1e30F), splat(-1e30F), Vector{}};
    for (int c = 0; c < bundle_columns; c += width) {
      const Vector ends[2] = {load(start + c), load(start + c) + count * load(step + c)};
      for (int end = 0; end < 2; ++end) {
        lows[end] = min(lows[end], ends[end]);
        highs[end] = max(highs[end], ends[end]);
      }
      highs[2] = max(highs[2], load(step + c));
    }
    const Floats<4> extremes = largest_lanes(-lows[0], -lows[1], highs[0], highs[1]);
    const float largest_step = largest_lanes(highs[2], highs[2], highs[2], highs[2])[0];
    // The least of some lines is concave, so its chord lies below it. The margin is for rounding.
    const float margin = 0.01F + 1e-6F * max(extremes[0], extremes[3]);
    low = -extremes[0] - margin;
    high = extremes[2] + margin;
    low_step = max((extremes[0] - extremes[1]) / count, 1e-20F);
    high_step = max((extremes[3] - extremes[2]) / count, 1e-20F);
    reach = is_transposed ? largest_step : 1;
    span = high - low + max((high_step - low_step) * count, 0.0F) + largest_step * (width - 1);

    const auto length = static_cast<float>(sources);
    first_output = clipped(-(high + reach) / high_step + 1, count) & -width;
    end_output = (clipped((length - 1 + reach - low) / low_step + 1, count) + width - 1) & -width;
    first_source = clipped(low + low_step * first_output - reach + 1, length) & -width;
    end_source =
        (clipped(high + high_step * (end_output - 1) + reach + 1, length) + width - 1) & -width;
  }

  [[nodiscard]] bool is_empty() const {
    return first_output >= end_output || first_source >= end_source;
  }

 private:
  static int clipped(float value, float most) {
    return static_cast<int>(min(max(value, 0.0F), most));
  }
};

struct ColumnTransfer {
  /// Padded columns.
  const float* source;
  Index source_stride;
  Index sources;
  float* output;
  Index output_stride;
  /// Columns, `ahead_stride` bytes apart, that are prefetched where the map meets the detector.
  std::uintptr_t ahead;
  Index ahead_stride;
};

/// Any step and any reach, from loads of two floats a lane.
template <bool Transposed, bool Add>
void resample_by_pairs(const ColumnMap& map, const ColumnTransfer& job) {
  const auto length = static_cast<float>(job.sources);
  const float taps = min(2 * map.reach, length + 1);
  for (int c = 0; c < bundle_columns; ++c) {
    const float* source = job.source + c * job.source_stride - 2;
    float* output = job.output + c * job.output_stride;
    const float reach = Transposed ? map.step[c] : 1;
    for (int i = map.first_output; i < map.end_output; i += width) {
      const Vector place = map.start[c] + map.step[c] * (lane_numbers() + static_cast<float>(i));
      // Counted from 2 before the source, so that truncation rounds down.
      const Vector first = min(max(place - reach + 3, Vector{}), splat(length + 2));
      IntVector index = truncate(first);
      Vector sum = Add ? load(output + i) : Vector{};
      for (int tap = 0; tap == 0 || (Transposed && tap < taps); tap += 2) {
        alignas(64) std::uint32_t offsets[width];
        store(offsets, index * 4);
        const Pairs values = load_pairs(source, offsets);
        const Vector distance = place - to_float(index - 2);
        sum += max(reach - abs(distance), Vector{}) * values.left;
        sum += max(reach - abs(distance - 1), Vector{}) * values.right;
        index = min(index + 2, IntVector{} + static_cast<int>(job.sources + 2));
      }
      store(output + i, sum);
    }
  }
}

/// All columns read the same few registers' worth of their sources, and permute those. Two taps
/// serve a reach of up to 1, and each further tap adds 1/2.
template <int Registers, int Taps, bool Transposed, bool Add>
void resample_by_window(const ColumnMap& map, const ColumnTransfer& shared_job) {
  const ColumnTransfer job = shared_job;
  constexpr float lead = Taps / 2.0F - 1;
  const Vector lanes = lane_numbers();
  const int end = map.end_output;
  for (int i = map.first_output; i < end; i += width) {
    // Outputs that the source reaches start no further before it than its zeros do.
    const int base =
        static_cast<int>(map.low + map.low_step * i + (column_pad - lead)) - column_pad;
    alignas(64) float starts[bundle_columns];
    for (int c = 0; c < bundle_columns; c += width)
      store(starts + c,
            load(map.start + c) - (base + lead) + load(map.step + c) * static_cast<float>(i));
    asm("" : "+m"(starts));  // Or each would be picked from its register by a shuffle.
    const float* source = job.source + base;
    float* output = job.output + i;
    std::uintptr_t ahead = job.ahead + sizeof(float) * (Add ? base + width : i);
#pragma GCC unroll 4
    for (int c = 0; c < bundle_columns; ++c) {
      const Vector step = splat(map.step[c]);
      const Vector place = starts[c] + step * lanes;
      const IntVector index = truncate(place);
      const Vector past = fraction(place);
      Vector sum = Add ? load(output) : Vector{};
      if constexpr (Transposed) {
        for (int tap = 0; tap < Taps; ++tap) {
          const float offset = tap - lead;
          const Vector distance = offset <= 0   ? past - offset
                                  : offset >= 1 ? offset - past
                                                : abs(past - offset);
          sum += max(step - distance, Vector{}) * read_window<Registers>(source, index, tap);
        }
      } else {
        const Vector left = read_window<Registers>(source, index, 0);
        sum += left;
        sum += past * (read_window<Registers>(source, index, 1) - left);
      }
      store(output, sum);
      prefetch(ahead);
      source += job.source_stride;
      output += job.output_stride;
      ahead += job.ahead_stride;
    }
  }
}

template <int Taps, bool Transposed, bool Add>
CLCE_INLINE bool try_windows(const ColumnMap& map, const ColumnTransfer& job) {
  if (map.span + 1 < width) {
    resample_by_window<1, Taps, Transposed, Add>(map, job);
  } else if (map.span + Taps < 2 * width) {
    resample_by_window<2, Taps, Transposed, Add>(map, job);
  } else {
    return false;
  }
  return true;
}

/// Adds to the map's outputs, or overwrites them.
template <bool Transposed, bool Add>
CLCE_INLINE void resample(const ColumnMap& map, const ColumnTransfer& job) {
  if constexpr (has_permute) {
    if (map.reach <= 1 && try_windows<2, Transposed, Add>(map, job)) return;
    if constexpr (Transposed) {
      if (map.reach <= 1.5F && try_windows<3, true, Add>(map, job)) return;
      if (map.reach <= 2 && try_windows<4, true, Add>(map, job)) return;
    }
  }
  resample_by_pairs<Transposed, Add>(map, job);
}

}  // namespace CLCE_ISA
}  // namespace clce
