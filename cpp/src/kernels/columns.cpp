#include "kernels/columns.hpp"

#include "kernels/fan_angle.hpp"
#include "kernels/resample.hpp"

namespace clce {
namespace {

// Views that are located together, so that their long chains of dependent steps overlap.
constexpr int views_a_pass = 8;
constexpr int bundle_vectors = bundle_columns / width;

// Where a bundle falls in one view.
struct Shadow {
  ColumnMap map;
  /// Column c takes `taps` samples from first[c] on. Tap t has weights[weight_at[c] + t * 16].
  alignas(64) std::int32_t first[bundle_columns];
  alignas(64) std::int32_t weight_at[bundle_columns];
  float* weights;
  int taps;
  /// The source's place and the rows to a slice, for each column.
  Vector height[bundle_vectors];
  Vector magnification[bundle_vectors];

  void map_slices_to_rows(const ColumnJob& job, Index slices) {
    for (int v = 0; v < bundle_vectors; ++v) {
      store(map.start + v * width, job.center_row - height[v] * magnification[v]);
      store(map.step + v * width, magnification[v]);
    }
    map.bound(slices, job.rows, job.is_joseph);
  }

  void map_rows_to_slices(const ColumnJob& job, Index slices) {
    for (int v = 0; v < bundle_vectors; ++v) {
      const Vector step = 1 / magnification[v];
      store(map.start + v * width, height[v] - job.center_row * step);
      store(map.step + v * width, step);
    }
    map.bound(job.rows, slices, !job.is_joseph);
  }
};

CLCE_INLINE Vector sample_at(const ColumnJob& job, Vector tangent) {
  if (job.map == DetectorMap::narrow_angle)
    return detector_place<DetectorMap::narrow_angle>(tangent, job.samples_per_radian, job.center);
  if (job.map == DetectorMap::any_angle)
    return detector_place<DetectorMap::any_angle>(tangent, job.samples_per_radian, job.center);
  return tangent * job.samples_per_radian + job.center;
}

// A bundle as the source sees it.
struct Bearings {
  Vector depth[bundle_vectors];
  Vector across[bundle_vectors];
  Vector sample[bundle_vectors];
  Vector weight[bundle_vectors];
};

CLCE_INLINE Bearings take_bearings(const ColumnJob& job, const ColumnView& view,
                                   const Bundle& bundle, Shadow& shadow) {
  Bearings seen;
  for (int v = 0; v < bundle_vectors; ++v) {
    const Vector x = load(bundle.x + v * width);
    const Vector y = load(bundle.y + v * width);
    const Vector along = x * view.cos + y * view.sin;
    const Vector across = seen.across[v] = x * view.sin - y * view.cos;
    const Vector depth = seen.depth[v] = max(1 - along, splat(1e-6F));
    Vector nearness;
    shadow.height[v] = splat(view.height);
    if (job.is_rebinned) {
      // Each parallel ray has a source of its own, a fan angle back along the helix.
      const Vector cosine = sqrt(max(1 - across * across, splat(1e-6F)));
      const Vector distance = max(cosine - along, splat(1e-6F));
      nearness = 1 / (job.is_curved ? distance : distance * cosine);
      shadow.height[v] -= detector_place<DetectorMap::any_angle>(across / cosine, view.feed, 0);
      seen.sample[v] = across * job.samples_per_radian + job.center;
      seen.weight[v] = splat(1);
    } else {
      nearness = 1 / depth;
      seen.sample[v] = sample_at(job, across * nearness);
      seen.weight[v] = nearness * nearness;
      if (job.is_curved) nearness = 1 / sqrt(depth * depth + across * across);
    }
    shadow.magnification[v] = job.rows_per_slice * nearness;
  }
  return seen;
}

CLCE_INLINE void weigh_linearly(const ColumnJob& job, const Bearings& seen, const Vector* scale,
                                Shadow& shadow) {
  for (int v = 0; v < bundle_vectors; ++v) {
    const Vector place = min(max(seen.sample[v], Vector{}), splat(job.samples - 2.0F));
    const Vector weight = seen.weight[v] * scale[v];
    const Vector right = weight * fraction(place);
    store(shadow.first + v * width, truncate(place));
    store(shadow.weight_at + v * width, truncate(lane_numbers()) + v * width);
    store(shadow.weights + v * width, weight - right);
    store(shadow.weights + bundle_columns + v * width, right);
  }
  shadow.taps = 2;
}

// Tries each channel near the bundle on all its columns.
CLCE_INLINE void weigh_as_joseph(const ColumnJob& job, const ColumnView& view, const Bearings& seen,
                                 const Vector* scale, Shadow& shadow) {
  Vector low = splat(1e30F);
  Vector high = splat(-1e30F);
  for (int v = 0; v < bundle_vectors; ++v) {
    // No ray that passes within a pixel lies further from the column's own.
    const Vector depth = seen.depth[v];
    const Vector reach = job.samples_per_radian * job.pixel * (depth + abs(seen.across[v])) /
                         (depth * max(depth - job.pixel, splat(1e-12F)));
    low = min(low, seen.sample[v] - reach);
    high = max(high, seen.sample[v] + reach);
  }
  const Floats<4> ends = largest_lanes(-low, high, high, high);
  const auto count = static_cast<float>(job.samples);
  const int first = static_cast<int>(min(max(0.99F - ends[0], 0.0F), count));
  const int end = static_cast<int>(min(max(ends[1] + 1.01F, 0.0F), count));
  IntVector passed[bundle_vectors] = {};
  IntVector met[bundle_vectors] = {};
  for (int n = first; n < end; ++n) {
    for (int v = 0; v < bundle_vectors; ++v) {
      const Vector miss = view.rays[2 * n] * seen.across[v] - view.rays[2 * n + 1] * seen.depth[v];
      const Vector weight = max(1 - abs(miss), Vector{});
      store(shadow.weights + (n - first) * bundle_columns + v * width, weight * scale[v]);
      passed[v] = miss >= 1 ? passed[v] + 1 : passed[v];
      met[v] = weight > 0 ? met[v] + 1 : met[v];
    }
  }
  for (int v = 1; v < bundle_vectors; ++v) met[0] = max(met[0], met[v]);
  const Vector most = to_float(met[0]);
  shadow.taps = static_cast<int>(largest_lanes(most, most, most, most)[0]);
  for (int v = 0; v < bundle_vectors; ++v) {
    const IntVector skipped = min(passed[v], IntVector{} + (end - first - shadow.taps));
    store(shadow.first + v * width, skipped + first);
    store(shadow.weight_at + v * width,
          skipped * bundle_columns + truncate(lane_numbers()) + v * width);
  }
}

// Between a column's blend and `Taps` of its samples, for some rows.
template <int Taps, bool Gathers, bool Add>
CLCE_INLINE void mix_taps(const ColumnJob& job, const ColumnView& view, const Shadow& shadow,
                          int first_tap, int first_row, int end_row, float* blends, Index stride) {
  const Index row_stride = job.row_stride;
  float* const all_samples = view.samples + first_tap * row_stride;
  const float* const all_weights = shadow.weights + first_tap * bundle_columns;
#pragma GCC unroll 1
  for (int c = 0; c < bundle_columns; ++c, blends += stride) {
    float* samples = all_samples + shadow.first[c] * row_stride;
    const float* own_weights = all_weights + shadow.weight_at[c];
    Vector weights[Taps];
    for (int tap = 0; tap < Taps; ++tap) weights[tap] = splat(own_weights[tap * bundle_columns]);
#pragma GCC unroll 1
    for (Index row = first_row; row < end_row; row += width) {
      if constexpr (Gathers) {
        Vector sum = weights[0] * load(samples + row);
        for (int tap = 1; tap < Taps; ++tap)
          sum += weights[tap] * load(samples + tap * row_stride + row);
        store(blends + row, Add ? load(blends + row) + sum : sum);
      } else {
        const Vector blend = load(blends + row);
        for (int tap = 0; tap < Taps; ++tap) {
          float* target = samples + tap * row_stride + row;
          store(target, load(target) + weights[tap] * blend);
        }
      }
    }
  }
}

template <bool Gathers>
CLCE_INLINE void mix(const ColumnJob& job, const ColumnView& view, const Shadow& shadow,
                     int first_row, int end_row, float* blends, Index stride) {
  // The odd taps go first, and then four at a time.
  const int odd = (shadow.taps - 1) % 4 + 1;
  if (odd == 2) {
    mix_taps<2, Gathers, false>(job, view, shadow, 0, first_row, end_row, blends, stride);
  } else if (odd == 3) {
    mix_taps<3, Gathers, false>(job, view, shadow, 0, first_row, end_row, blends, stride);
  } else if (odd == 4) {
    mix_taps<4, Gathers, false>(job, view, shadow, 0, first_row, end_row, blends, stride);
  } else {
    mix_taps<1, Gathers, false>(job, view, shadow, 0, first_row, end_row, blends, stride);
  }
  for (int tap = odd; tap < shadow.taps; tap += 4)
    mix_taps<4, Gathers, true>(job, view, shadow, tap, first_row, end_row, blends, stride);
}

// One bundle and some views, in either direction.
template <bool Gathers>
class BundleSweep {
 public:
  BundleSweep(const ColumnJob& job, const Bundle& bundle, float* scratch)
      : job_(job),
        bundle_(bundle),
        blend_stride_(job.rows + column_pad),
        sum_stride_(bundle.slices + column_pad),
        weights_(scratch),
        blends_(weights_ + views_a_pass * (job.samples + 2) * bundle_columns + column_pad),
        sums_(blends_ + bundle_columns * blend_stride_),
        totals_(sums_ + bundle_columns * sum_stride_) {}

  void run(const ColumnView* views, Index count) {
    for (Index first = 0, end = 0; first < count; first = end) {
      if (job_.row_weights == nullptr) {
        sweep(views, end = count, bundle_.voxels, bundle_.stride);
        continue;
      }
      while (!views[end++].ends_group) continue;
      add_row_weights(views + first, end - first);
      if constexpr (Gathers) sweep(views + first, end - first, sums_, sum_stride_);
      divide();
      if constexpr (!Gathers) sweep(views + first, end - first, sums_, sum_stride_);
    }
  }

 private:
  void sweep(const ColumnView* views, Index count, float* voxels, Index stride) const {
    Shadow shadows[views_a_pass];
    for (Index first = 0; first < count; first += views_a_pass) {
      const Index size = min<Index>(views_a_pass, count - first);
      for (Index i = 0; i < size; ++i) {
        shadows[i].weights = weights_ + i * (job_.samples + 2) * bundle_columns;
        locate(views[first + i], shadows[i]);
      }
      for (Index i = 0; i < size; ++i) {
        const Shadow& shadow = shadows[i];
        if (shadow.taps == 0 || shadow.map.is_empty()) continue;
        // The shadow moves little from one view to the next.
        const ColumnView& next = views[min(first + i + 1, count - 1)];
        const std::uintptr_t ahead = reinterpret_cast<std::uintptr_t>(next.samples) +
                                     (shadow.first[5] - 7) * job_.row_stride * sizeof(float);
        transfer(views[first + i], shadow, voxels, stride, ahead);
      }
    }
  }

  CLCE_INLINE void locate(const ColumnView& view, Shadow& shadow) const {
    const Bearings seen = take_bearings(job_, view, bundle_, shadow);
    if constexpr (Gathers) {
      shadow.map_slices_to_rows(job_, bundle_.slices);
    } else {
      shadow.map_rows_to_slices(job_, bundle_.slices);
    }
    Vector scale[bundle_vectors];
    for (int v = 0; v < bundle_vectors; ++v)
      scale[v] = is_transposed() ? 1 / load(shadow.map.step + v * width) : splat(1);
    if (job_.is_joseph) {
      weigh_as_joseph(job_, view, seen, scale, shadow);
    } else {
      weigh_linearly(job_, seen, scale, shadow);
    }
  }

  /// Joseph's method interpolates between slices, and FBP between rows.
  [[nodiscard]] bool is_transposed() const { return job_.is_joseph == Gathers; }

  CLCE_INLINE void transfer(const ColumnView& view, const Shadow& shadow, float* voxels,
                            Index stride, std::uintptr_t ahead) const {
    const ColumnMap& map = shadow.map;
    const Index ahead_stride = job_.row_stride * sizeof(float);
    const ColumnTransfer columns =
        Gathers
            ? ColumnTransfer{blends_, blend_stride_, job_.rows, voxels, stride, ahead, ahead_stride}
            : ColumnTransfer{voxels,        stride, bundle_.slices, blends_,
                             blend_stride_, ahead,  ahead_stride};
    if constexpr (Gathers)
      mix<true>(job_, view, shadow, map.first_source, map.end_source, blends_, blend_stride_);
    if (is_transposed()) {
      resample<true, Gathers>(map, columns);
    } else {
      resample<false, Gathers>(map, columns);
    }
    if constexpr (!Gathers)
      mix<false>(job_, view, shadow, map.first_output, map.end_output, blends_, blend_stride_);
  }

  void add_row_weights(const ColumnView* views, Index count) const {
    for (Index i = 0; i < count; ++i) {
      Shadow shadow;
      take_bearings(job_, views[i], bundle_, shadow);
      shadow.map_slices_to_rows(job_, bundle_.slices);
      if (shadow.map.is_empty()) continue;
      const auto nowhere = reinterpret_cast<std::uintptr_t>(job_.row_weights);
      resample<false, true>(shadow.map,
                            {job_.row_weights, 0, job_.rows, totals_, sum_stride_, nowhere, 0});
    }
  }

  /// From the group's sums to the voxels, or back. It leaves zeros for the next group.
  void divide() const {
    for (int c = 0; c < bundle_columns; ++c) {
      for (Index i = 0; i < bundle_.slices; i += width) {
        float* voxel = bundle_.voxels + c * bundle_.stride + i;
        float* sum = sums_ + c * sum_stride_ + i;
        float* total = totals_ + c * sum_stride_ + i;
        const Vector divisor = max(load(total), splat(job_.least_weight));
        if constexpr (Gathers) store(voxel, load(voxel) + load(sum) / divisor);
        store(sum, Gathers ? Vector{} : load(voxel) / divisor);
        store(total, Vector{});
      }
    }
  }

  const ColumnJob job_;
  const Bundle& bundle_;
  Index blend_stride_;
  Index sum_stride_;
  float* weights_;
  float* blends_;
  float* sums_;
  float* totals_;
};

template <bool Gathers>
void sweep_bundle(const ColumnJob& job, const ColumnView* views, Index count, const Bundle& bundle,
                  float* scratch) {
  BundleSweep<Gathers>(job, bundle, scratch).run(views, count);
}

}  // namespace

template <Isa>
ColumnKernels ColumnKernels::make() {
  return {.gather = sweep_bundle<true>, .scatter = sweep_bundle<false>};
}
template ColumnKernels ColumnKernels::make<this_isa>();

}  // namespace clce
