#include "kernels/pixel_driven.hpp"

#include "kernels/fan_angle.hpp"

namespace clce {
namespace {

// Pixels that are located together: whole rows of a tile.
constexpr int group_vectors = 4;
constexpr int group_pixels = group_vectors * width;
constexpr int views_a_sweep = 8;

// Where a group of pixels falls in a few views.
template <int Lanes>
struct Footprints {
  // The left sample's place in bytes, and the weights of it and the next.
  alignas(64) std::uint32_t offset[views_a_sweep][group_pixels];
  alignas(64) float left[views_a_sweep][group_pixels];
  alignas(64) float right[views_a_sweep][group_pixels];

  // Two short loops, since one long chain of dependent steps would stall the CPU. Between them,
  // `left` holds the pixels' weights and `right` their tangents.
  template <DetectorMap Map>
  CLCE_INLINE void locate(const PixelDrivenJob& job, Index first, int count, float x, float y,
                          int row) {
#pragma GCC unroll 1
    for (int v = 0; v < count; ++v) {
      const Vector cos = splat(job.cos[first + v]);
      const Vector sin = splat(job.sin[first + v]);
#pragma GCC unroll group_vectors
      for (int i = 0; i < group_pixels; i += width) {
        const Vector xs = x + (lane_numbers() + static_cast<float>(i % tile_side)) * job.pixel;
        const int own_row = row + i / tile_side;
        const Vector ys = splat(y + static_cast<float>(own_row) * job.pixel);
        const Vector nearness = 1 / ((1 - ys * sin) - xs * cos);
        store(left[v] + i, nearness * nearness);
        store(right[v] + i, (xs * sin - ys * cos) * nearness);
      }
    }
    constexpr int sample_bytes = Lanes * sizeof(float);
    const Vector last = splat(static_cast<float>(job.samples - 2));
    IntVector view_start = {};
#pragma GCC unroll 1
    for (int v = 0; v < count; ++v) {
      Vector places[group_vectors];
#pragma GCC unroll group_vectors
      for (int i = 0; i < group_pixels; i += width)
        places[i / width] =
            detector_place<Map>(load(right[v] + i), job.samples_per_radian, job.center);
#pragma GCC unroll group_vectors
      for (int i = 0; i < group_pixels; i += width) {
        // In this order a NaN, from a tile's unused corner beyond the source, becomes 0.
        const Vector place = min(max(places[i / width], Vector{}), last);
        const IntVector sample = truncate(place);
        const Vector weight = load(left[v] + i);
        const Vector right_weight = weight * (place - to_float(sample));
        store(offset[v] + i, sample * sample_bytes + view_start);
        store(left[v] + i, weight - right_weight);
        store(right[v] + i, right_weight);
      }
      view_start += static_cast<int>(job.samples * sample_bytes);
    }
  }
};

// With one lane, the pixels themselves go across the vector.
CLCE_INLINE void add_to_pixels(const float* views, const Footprints<1>& at, int count,
                               float* pixels) {
#pragma GCC unroll 1
  for (int i = 0; i < group_pixels; i += width) {
    Vector left = load(pixels + i);
    Vector right = {};
#pragma GCC unroll 16
    for (int v = 0; v < count; ++v) {
      const Pairs samples = load_pairs(views, at.offset[v] + i);
      left += load(at.left[v] + i) * samples.left;
      right += load(at.right[v] + i) * samples.right;
    }
    store(pixels + i, left + right);
  }
}

template <int Lanes>
CLCE_INLINE void add_to_pixels(const float* views, const Footprints<Lanes>& at, int count,
                               float* pixels) {
  using P = Parts<Lanes>;
  using Part = typename P::Part;
  // Several pixels at once keep enough independent sums in flight.
  constexpr int together = P::count == 1 ? 4 : 2;
#pragma GCC unroll 1
  for (int first = 0; first < group_pixels; first += together) {
    Part left[together][P::count] = {};
    Part right[together][P::count] = {};
#pragma GCC unroll 16
    for (int v = 0; v < count; ++v) {
      for (int i = 0; i < together; ++i) {
        const float* sample = at_bytes(views, at.offset[v][first + i]);
        for (int part = 0; part < P::count; ++part) {
          left[i][part] += at.left[v][first + i] * load<Part>(sample + part * P::size);
          right[i][part] += at.right[v][first + i] * load<Part>(sample + Lanes + part * P::size);
        }
      }
    }
    for (int i = 0; i < together; ++i) {
      for (int part = 0; part < P::count; ++part) {
        float* pixel = pixels + (first + i) * Lanes + part * P::size;
        store(pixel, load<Part>(pixel) + (left[i][part] + right[i][part]));
      }
    }
  }
}

template <int Lanes>
CLCE_INLINE void add_to_views(float* views, const Footprints<Lanes>& at, int count,
                              const float* pixels) {
  using P = Parts<Lanes>;
  using Part = typename P::Part;
#pragma GCC unroll 1
  for (int i = 0; i < group_pixels; ++i) {
    for (int part = 0; part < P::count; ++part) {
      const Part pixel = load<Part>(pixels + i * Lanes + part * P::size);
      for (int v = 0; v < count; ++v) {
        float* sample = at_bytes(views, at.offset[v][i]) + part * P::size;
        store(sample, load<Part>(sample) + at.left[v][i] * pixel);
        store(sample + Lanes, load<Part>(sample + Lanes) + at.right[v][i] * pixel);
      }
    }
  }
}

template <int Lanes, bool Transposed>
CLCE_INLINE void sweep_views(const PixelDrivenJob& job, Index first, int count, float x, float y,
                             float* tile) {
  using enum DetectorMap;
  float* views = at_bytes(job.views + first * job.samples * Lanes, 0);
  Footprints<Lanes> footprints;
#pragma GCC unroll 1
  for (int row = 0; row < tile_side; row += group_pixels / tile_side) {
    if (job.map == narrow_angle) {
      footprints.template locate<narrow_angle>(job, first, count, x, y, row);
    } else if (job.map == tangent) {
      footprints.template locate<tangent>(job, first, count, x, y, row);
    } else {
      footprints.template locate<any_angle>(job, first, count, x, y, row);
    }
    float* pixels = tile + row * tile_side * Lanes;
    if constexpr (Transposed) {
      add_to_views(views, footprints, count, pixels);
    } else {
      add_to_pixels(views, footprints, count, pixels);
    }
  }
}

template <int Lanes, bool Transposed>
void sweep_tile(const PixelDrivenJob& shared_job, float x, float y, float* tile) {
  // A copy, which the compiler knows that no store can change.
  const PixelDrivenJob job = shared_job;
  Index first = 0;
  for (; first + views_a_sweep <= job.view_count; first += views_a_sweep) {
    sweep_views<Lanes, Transposed>(job, first, views_a_sweep, x, y, tile);
  }
  for (; first < job.view_count; ++first) sweep_views<Lanes, Transposed>(job, first, 1, x, y, tile);
}

}  // namespace

template <Isa>
PixelDrivenKernels PixelDrivenKernels::make() {
  return {
      .backproject = {sweep_tile<1, false>, sweep_tile<2, false>, sweep_tile<4, false>,
                      sweep_tile<8, false>, sweep_tile<16, false>},
      .transpose = {sweep_tile<1, true>, sweep_tile<2, true>, sweep_tile<4, true>,
                    sweep_tile<8, true>, sweep_tile<16, true>},
  };
}
template PixelDrivenKernels PixelDrivenKernels::make<this_isa>();

}  // namespace clce
