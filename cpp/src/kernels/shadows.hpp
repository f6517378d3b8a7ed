// Where a bundle of columns falls on the detector: its channels, their weights, and its rows.
#pragma once

#include "kernels/columns.hpp"
#include "kernels/fan_angle.hpp"

namespace clce {
inline namespace CLCE_ISA {

inline constexpr int bundle_vectors = bundle_columns / width;

/// Of one view. Outputs are slices and sources are rows in a gather, and the reverse in a scatter.
struct Shadow {
  /// Output i of column c lies at start[c] + step[c] * i in its source.
  alignas(64) float start[bundle_columns];
  alignas(64) float step[bundle_columns];
  /// Column c takes `taps` samples, the first at offset[c] floats into the view. Tap t has the
  /// weight at weight_at[c] + t * bundle_columns. One tap more can be read, and has weight 0.
  alignas(64) std::int32_t offset[bundle_columns];
  alignas(64) std::int32_t weight_at[bundle_columns];
  float* weights;
  int taps;
};

struct ShadowBounds {
  /// All the columns' places lie above the line low + low_step * i. Those of one vector of outputs
  /// lie within `span` of its value at their first.
  float low;
  float low_step;
  float span;
  /// How far from its place an output takes sources, at most.
  float reach;
  /// The outputs that the source reaches, and the sources that those take, in whole vectors.
  int first_output;
  int end_output;
  int first_source;
  int end_source;
};

/// Of a few views, whose long chains of dependent steps overlap.
template <bool Gathers>
class Shadows {
 public:
  Shadow of[views_a_pass];

  /// Joseph's method interpolates between slices, and FBP between rows.
  static bool is_transposed(const ColumnJob& job) { return job.is_joseph == Gathers; }

  CLCE_INLINE void locate(const ColumnJob& job, const ColumnView* views, int count,
                          const Bundle& bundle, float* weights) {
    const auto outputs = static_cast<float>(Gathers ? bundle.slices : job.rows);
    for (int i = 0; i < count; ++i) {
      of[i].weights = weights + i * (job.samples + 1) * bundle_columns;
      take_bearings(job, views[i], bundle, i, outputs);
    }
    for (int i = 0; i < count; ++i) {
      if (job.is_joseph) {
        weigh_as_joseph(job, views[i], i);
      } else {
        weigh_linearly(job, i);
      }
    }
    bound(outputs, static_cast<float>(Gathers ? job.rows : bundle.slices), is_transposed(job));
  }

  [[nodiscard]] CLCE_INLINE ShadowBounds bounds(int i) const {
    return {low_[i],       low_step_[i],  span_[i],      reach_[i],
            ranges_[0][i], ranges_[1][i], ranges_[2][i], ranges_[3][i]};
  }

 private:
  struct Bearings {
    Vector depth;
    Vector across;
    Vector sample;
    Vector weight;
  };

  CLCE_INLINE static Vector sample_at(const ColumnJob& job, Vector tangent) {
    const float scale = job.samples_per_radian;
    if (job.map == DetectorMap::tangent) return tangent * scale + job.center;
    return job.map == DetectorMap::narrow_angle
               ? detector_place<DetectorMap::narrow_angle>(tangent, scale, job.center)
               : detector_place<DetectorMap::any_angle>(tangent, scale, job.center);
  }

  CLCE_INLINE void take_bearings(const ColumnJob& job, const ColumnView& view, const Bundle& bundle,
                                 int i, float outputs) {
    Vector largest[extreme_count];
    for (int v = 0; v < bundle_vectors; ++v) {
      const Vector x = load(bundle.x + v * width);
      const Vector y = load(bundle.y + v * width);
      const Vector along = x * view.cos + y * view.sin;
      const Vector across = x * view.sin - y * view.cos;
      const Vector depth = max(1 - along, splat(1e-6F));
      Bearings& seen = seen_[i][v] = Bearings{depth, across, Vector{}, splat(1)};
      Vector height = splat(view.height - bundle.first_slice);
      // In the rows' own measure of distance, and its inverse.
      Vector distance = depth;
      Vector nearness;
      Vector sample_reach = {};
      if (job.is_rebinned) {
        // Each parallel ray has a source of its own, a fan angle back along the helix.
        const Vector cosine = sqrt(max(1 - across * across, splat(1e-6F)));
        distance = max(cosine - along, splat(1e-6F)) * (job.is_curved ? splat(1) : cosine);
        nearness = 1 / distance;
        height -= detector_place<DetectorMap::any_angle>(across / cosine, view.feed, 0);
        seen.sample = across * job.samples_per_radian + job.center;
      } else {
        nearness = 1 / depth;
        const Vector tangent = across * nearness;
        seen.sample = sample_at(job, tangent);
        if (job.is_joseph) {
          // No ray that passes within a pixel lies further from the column's own.
          const Vector angle = job.pixel * nearness;
          sample_reach = job.samples_per_radian * (1 + abs(tangent)) *
                         (angle < 0.5F ? angle + 2 * angle * angle : splat(1e6F));
        } else {
          seen.weight = nearness * nearness;
        }
        if (job.is_curved) {
          distance = sqrt(depth * depth + across * across);
          nearness = 1 / distance;
        }
      }
      const Vector rows_per_slice = job.rows_per_slice * nearness;
      const Vector slices_per_row = job.slices_per_row * distance;
      const Vector step = Gathers ? rows_per_slice : slices_per_row;
      const Vector start =
          Gathers ? job.center_row - height * step : height - job.center_row * step;
      if (is_transposed(job)) seen.weight *= Gathers ? slices_per_row : rows_per_slice;
      store(of[i].start + v * width, start);
      store(of[i].step + v * width, step);
      const Vector end = start + outputs * step;
      const Vector values[extreme_count] = {
          -start, -end, start, end, step, sample_reach - seen.sample, seen.sample + sample_reach,
          step};
      for (int k = 0; k < extreme_count; ++k)
        largest[k] = v == 0 ? values[k] : max(largest[k], values[k]);
    }
    for (int k = 0; k < extreme_count; k += 4) {
      const Floats<4> four =
          largest_lanes(largest[k], largest[k + 1], largest[k + 2], largest[k + 3]);
      for (int j = 0; j < 4; ++j) extremes_[k + j][i] = four[j];
    }
  }

  CLCE_INLINE void weigh_linearly(const ColumnJob& job, int i) {
    Shadow& shadow = of[i];
    for (int v = 0; v < bundle_vectors; ++v) {
      const Bearings& seen = seen_[i][v];
      const Vector place = min(max(seen.sample, Vector{}), splat(job.samples - 2.0F));
      const Vector right = seen.weight * fraction(place);
      store(shadow.offset + v * width, truncate(place) * static_cast<int>(job.row_stride));
      store(shadow.weight_at + v * width, truncate(lane_numbers()) + v * width);
      store(shadow.weights + v * width, seen.weight - right);
      store(shadow.weights + bundle_columns + v * width, right);
    }
    shadow.taps = 2;
  }

  /// Tries each channel near the bundle on all its columns.
  CLCE_INLINE void weigh_as_joseph(const ColumnJob& job, const ColumnView& view, int i) {
    Shadow& shadow = of[i];
    const auto count = static_cast<float>(job.samples);
    const int first = static_cast<int>(min(max(0.99F - extremes_[5][i], 0.0F), count));
    const int end = max(static_cast<int>(min(max(extremes_[6][i] + 1.01F, 0.0F), count)), first);
    IntVector passed[bundle_vectors];
    Vector most = {};
    for (int v = 0; v < bundle_vectors; ++v) {
      const auto [depth, across, sample, scale] = seen_[i][v];
      float* weights = shadow.weights + v * width;
      IntVector before = {};
      IntVector met = {};
      for (const float *ray = view.rays + 2 * first, *last = view.rays + 2 * end; ray < last;
           ray += 2) {
        const Vector miss = ray[0] * across - ray[1] * depth;
        const Vector weight = max(scale - scale * abs(miss), Vector{});
        store(weights, weight);
        weights += bundle_columns;
        met = weight > 0 ? met + 1 : met;
        before = met == 0 ? before + 1 : before;
      }
      store(weights, Vector{});
      passed[v] = before;
      most = max(most, to_float(met));
    }
    shadow.taps = static_cast<int>(largest_lane(most));
    for (int v = 0; v < bundle_vectors; ++v) {
      const IntVector skipped = min(passed[v], IntVector{} + (end - first - shadow.taps));
      store(shadow.offset + v * width, (skipped + first) * static_cast<int>(job.row_stride));
      store(shadow.weight_at + v * width,
            skipped * bundle_columns + truncate(lane_numbers()) + v * width);
    }
  }

  /// The least of some lines is concave, so its chord lies below it; and likewise the largest.
  CLCE_INLINE void bound(float outputs, float sources, bool is_transposed) {
    constexpr int size = Parts<views_a_pass>::size;
    using Part = Floats<size>;
    const Part zero = {};
    const auto whole_vectors = [=](Part value, float most, int round_up) {
      return (__builtin_convertvector(min(max(value, zero), zero + most), Ints<size>) + round_up) &
             -width;
    };
    for (int i = 0; i < views_a_pass; i += size) {
      const auto extreme = [&](int k) { return load<Part>(extremes_[k] + i); };
      const Part rounding = 0.01F + 1e-6F * max(extreme(0), extreme(3));
      const Part low = -extreme(0) - rounding;
      const Part high = extreme(2) + rounding;
      const Part low_step = max((extreme(0) - extreme(1)) / outputs, zero + 1e-20F);
      const Part high_step = max((extreme(3) - extreme(2)) / outputs, zero + 1e-20F);
      const Part reach = is_transposed ? extreme(4) : zero + 1;
      store(low_ + i, low);
      store(low_step_ + i, low_step);
      store(reach_ + i, reach);
      store(span_ + i,
            high - low + max((high_step - low_step) * outputs, zero) + extreme(4) * (width - 1));
      const auto first = whole_vectors(1 - (high + reach) / high_step, outputs, 0);
      const auto end =
          whole_vectors((sources - 1 + reach - low) / low_step + 1, outputs, width - 1);
      store(ranges_[0] + i, first);
      store(ranges_[1] + i, end);
      store(ranges_[2] + i,
            whole_vectors(low + low_step * __builtin_convertvector(first, Part) - reach + 1,
                          sources, 0));
      store(ranges_[3] + i,
            whole_vectors(high + high_step * __builtin_convertvector(end - 1, Part) + reach + 1,
                          sources, width - 1));
    }
  }

  /// The largest over the columns of: minus the first and the last place, those places, the step,
  /// minus the first sample, and the last.
  static constexpr int extreme_count = 8;
  float extremes_[extreme_count][views_a_pass] = {};
  float low_[views_a_pass];
  float low_step_[views_a_pass];
  float span_[views_a_pass];
  float reach_[views_a_pass];
  int ranges_[4][views_a_pass];
  Bearings seen_[views_a_pass][bundle_vectors];
};

}  // namespace CLCE_ISA
}  // namespace clce
