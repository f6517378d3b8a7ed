#include "kernels/columns.hpp"

#include "kernels/resample.hpp"

namespace clce {
namespace {

// Between the blend of each column and its samples, for some rows.
struct Mixing {
  const Shadow& shadow;
  float* samples;
  Index row_stride;
  const float* weights;
  float* blends;
  Index blend_stride;
};

// Its counts are fixed, so that a column takes few instructions besides its loads and stores.
template <bool Gathers, int Taps, int Vectors, bool Add>
[[gnu::noinline]] void mix_rows(const Mixing& shared_job) {
  const Mixing job = shared_job;
  float* blend = job.blends;
#pragma GCC unroll 2
  for (int c = 0; c < bundle_columns; ++c, blend += job.blend_stride) {
    float* samples = job.samples + job.shadow.offset[c];
    const float* weights = job.weights + job.shadow.weight_at[c];
    Vector sums[Vectors];
    for (int v = 0; v < Vectors; ++v)
      sums[v] = Gathers && !Add ? -Vector{} : load(blend + v * width);
    for (int tap = 0; tap < Taps; ++tap, samples += job.row_stride) {
      const Vector weight = splat(weights[tap * bundle_columns]);
      samples = in_register(samples);
      for (int v = 0; v < Vectors; ++v) {
        if constexpr (Gathers) {
          sums[v] += weight * load(samples + v * width);
        } else {
          store(samples + v * width, load(samples + v * width) + weight * sums[v]);
        }
      }
    }
    for (int v = 0; Gathers && v < Vectors; ++v) store(blend + v * width, sums[v]);
  }
}

template <bool Gathers, int Taps, bool Add>
CLCE_INLINE void mix_taps(Mixing job, int rows) {
  constexpr int most = 6;
  static constexpr void (*by_vectors[most])(const Mixing&) = {
      mix_rows<Gathers, Taps, 1, Add>, mix_rows<Gathers, Taps, 2, Add>,
      mix_rows<Gathers, Taps, 3, Add>, mix_rows<Gathers, Taps, 4, Add>,
      mix_rows<Gathers, Taps, 5, Add>, mix_rows<Gathers, Taps, 6, Add>};
  for (int left = rows / width; left > 0;) {
    const int vectors = left <= most ? left : min(most, (left + 1) / 2);
    by_vectors[vectors - 1](job);
    job.samples += vectors * width;
    job.blends += vectors * width;
    left -= vectors;
  }
}

// An odd tap is made up to a pair by the spare one.
template <bool Gathers>
CLCE_INLINE void mix(Mixing job, int rows) {
  int done = job.shadow.taps == 3 ? 3 : 2;
  if (done == 3) {
    mix_taps<Gathers, 3, false>(job, rows);
  } else {
    mix_taps<Gathers, 2, false>(job, rows);
  }
  for (; done < job.shadow.taps; done += 2) {
    job.samples += 2 * job.row_stride;
    job.weights += 2 * bundle_columns;
    mix_taps<Gathers, 2, Gathers>(job, rows);
  }
}

// One bundle and some views, in either direction.
class BundleSweep {
 public:
  BundleSweep(const ColumnJob& job, float* scratch)
      : job_(job),
        weights_(scratch),
        blends_(weights_ + views_a_pass * (job.samples + 1) * bundle_columns + column_pad),
        spread_(blends_ + bundle_columns * (job.rows + column_pad)),
        sums_(spread_ + bundle_columns * chunk_stride + column_pad),
        totals_(sums_ + bundle_columns * chunk_stride) {}

  template <bool Gathers>
  void run(const ColumnView* views, Index count, const Bundle& bundle) const {
    if (job_.row_weights == nullptr) return sweep<Gathers>(views, count, bundle);
    Bundle sums = bundle;
    sums.voxels = sums_;
    sums.stride = chunk_stride;
    for (; sums.first_slice < bundle.slices; sums.first_slice += chunk_slices) {
      sums.slices = min(chunk_slices, bundle.slices - sums.first_slice);
      for (Index first = 0, end = 0; first < count; first = end) {
        while (!views[end++].ends_group) continue;
        // A scatter needs only the totals of this.
        sweep<true>(views + first, end - first, sums);
        divide<Gathers>(bundle.voxels + sums.first_slice, bundle.stride, sums.slices);
        if constexpr (Gathers) continue;
        sweep<false>(views + first, end - first, sums);
        for (Index i = 0; i < bundle_columns * chunk_stride; i += width) store(sums_ + i, Vector{});
      }
    }
  }

 private:
  template <bool Gathers>
  [[gnu::noinline]] void sweep(const ColumnView* views, Index count, const Bundle& bundle) const {
    Shadows<Gathers> shadows;
    for (Index first = 0; first < count; first += views_a_pass) {
      const auto size = static_cast<int>(min<Index>(views_a_pass, count - first));
      shadows.locate(job_, views + first, size, bundle, weights_);
      for (int i = 0; i < size; ++i) {
        const ShadowBounds bounds = shadows.bounds(i);
        if (shadows.of[i].taps == 0 || bounds.first_output >= bounds.end_output) continue;
        // The middle of the next view's shadow, less a few samples.
        const Index offset = shadows.of[min(i + 1, size - 1)].offset[5] - 3 * job_.row_stride;
        const auto ahead =
            reinterpret_cast<std::uintptr_t>(views[min(first + i + 1, count - 1)].samples) +
            sizeof(float) * offset;
        if constexpr (Gathers) {
          gather(views[first + i], shadows.of[i], bounds, bundle, ahead);
        } else {
          scatter(views[first + i], shadows.of[i], bounds, bundle, ahead);
        }
      }
    }
  }

  CLCE_INLINE void gather(const ColumnView& view, const Shadow& shadow, const ShadowBounds& bounds,
                          const Bundle& bundle, std::uintptr_t ahead) const {
    const Index stride = job_.rows + column_pad;
    const int row = bounds.first_source;
    mix<true>({shadow, view.samples + row, job_.row_stride, shadow.weights, blends_ + row, stride},
              bounds.end_source - row);
    const int first = bounds.first_output;
    const Resampling job{shadow,
                         bounds,
                         blends_,
                         stride,
                         job_.rows,
                         bundle.voxels + first,
                         first,
                         bounds.end_output,
                         job_.row_weights,
                         totals_ + first,
                         ahead,
                         job_.row_stride * Index{sizeof(float)}};
    if (Shadows<true>::is_transposed(job_)) {
      resample<true, true>(job);
    } else {
      resample<false, true>(job);
    }
  }

  CLCE_INLINE void scatter(const ColumnView& view, const Shadow& shadow, const ShadowBounds& bounds,
                           const Bundle& bundle, std::uintptr_t ahead) const {
    for (int row = bounds.first_output, end = 0; row < bounds.end_output; row = end) {
      end = bounds.end_output - row <= chunk_stride ? bounds.end_output : row + 6 * 16;
      const Resampling job{shadow,        bounds,        bundle.voxels,
                           bundle.stride, bundle.slices, spread_,
                           row,           end,           nullptr,
                           nullptr,       ahead,         job_.row_stride * Index{sizeof(float)}};
      if (Shadows<false>::is_transposed(job_)) {
        resample<true, false>(job);
      } else {
        resample<false, false>(job);
      }
      mix<false>(
          {shadow, view.samples + row, job_.row_stride, shadow.weights, spread_, chunk_stride},
          end - row);
    }
  }

  /// From a group's sums to the voxels, or back.
  template <bool Gathers>
  void divide(float* voxels, Index stride, Index slices) const {
    for (int c = 0; c < bundle_columns; ++c) {
      for (Index i = 0; i < slices; i += width) {
        float* voxel = voxels + c * stride + i;
        float* sum = sums_ + c * chunk_stride + i;
        float* total = totals_ + c * chunk_stride + i;
        const Vector divisor = max(load(total), splat(job_.least_weight));
        if constexpr (Gathers) store(voxel, load(voxel) + load(sum) / divisor);
        store(sum, Gathers ? Vector{} : load(voxel) / divisor);
        store(total, Vector{});
      }
    }
  }

  const ColumnJob job_;
  float* weights_;
  /// For each column: its blend of samples, and what it adds to them.
  float* blends_;
  float* spread_;
  float* sums_;
  float* totals_;
};

template <bool Gathers>
void sweep_bundle(const ColumnJob& job, const ColumnView* views, Index count, const Bundle& bundle,
                  float* scratch) {
  BundleSweep(job, scratch).run<Gathers>(views, count, bundle);
}

}  // namespace

template <Isa>
ColumnKernels ColumnKernels::make() {
  return {.gather = sweep_bundle<true>, .scatter = sweep_bundle<false>};
}
template ColumnKernels ColumnKernels::make<this_isa>();

}  // namespace clce
