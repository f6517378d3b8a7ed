#include "kernels/pixel_driven.hpp"

#include "kernels/fan_angle.hpp"

namespace clce {
namespace {

// Where a vector of neighbouring pixels falls in a few views.
template <int Lanes>
struct Footprints {
  static constexpr int capacity = Lanes == 16 ? 8 : 16;

  // The left sample's place in floats, and the weights of it and the next.
  alignas(64) std::uint32_t offset[capacity][width];
  alignas(64) float left[capacity][width];
  alignas(64) float right[capacity][width];

  template <DetectorMap Map>
  CLCE_INLINE void locate(const PixelDrivenJob& job, Index first, int count, Vector x, float y) {
    const Vector last = splat(static_cast<float>(job.samples - 2));
    const auto stride = static_cast<int>(job.samples * Lanes);
    for (int v = 0; v < count; ++v) {
      const float cos = job.cos[first + v];
      const float sin = job.sin[first + v];
      const Vector nearness = 1 / ((1 - y * sin) - x * cos);
      const Vector angle = detector_angle<Map>((x * sin - y * cos) * nearness);
      // In this order a NaN, from a tile's unused corner beyond the source, becomes 0.
      const Vector place = min(max(angle * job.samples_per_radian + job.center, Vector{}), last);
      const IntVector sample = truncate(place);
      const Vector weight = nearness * nearness;
      const Vector right_weight = weight * (place - to_float(sample));
      store(offset[v], sample * Lanes + v * stride);
      store(left[v], weight - right_weight);
      store(right[v], right_weight);
    }
  }
};

// With one lane, the pixels themselves go across the vector.
CLCE_INLINE void add_to_pixels(const float* views, const Footprints<1>& at, int count,
                               float* pixels) {
  Vector left = load(pixels);
  Vector right = {};
#pragma GCC unroll 16
  for (int v = 0; v < count; ++v) {
    const Pairs samples = load_pairs(views, at.offset[v]);
    left += load(at.left[v]) * samples.left;
    right += load(at.right[v]) * samples.right;
  }
  store(pixels, left + right);
}

template <int Lanes>
CLCE_INLINE void add_to_pixels(const float* views, const Footprints<Lanes>& at, int count,
                               float* pixels) {
  using P = Parts<Lanes>;
  using Part = typename P::Part;
  // Several pixels at once keep enough independent sums in flight.
  constexpr int together = P::count == 1 ? 4 : 2;
#pragma GCC unroll 1
  for (int first = 0; first < width; first += together) {
    Part left[together][P::count] = {};
    Part right[together][P::count] = {};
#pragma GCC unroll 16
    for (int v = 0; v < count; ++v) {
      for (int i = 0; i < together; ++i) {
        const float* sample = views + at.offset[v][first + i];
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
  for (int i = 0; i < width; ++i) {
    for (int part = 0; part < P::count; ++part) {
      const Part pixel = load<Part>(pixels + i * Lanes + part * P::size);
      for (int v = 0; v < count; ++v) {
        float* sample = views + at.offset[v][i] + part * P::size;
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
  float* views = job.views + first * job.samples * Lanes;
  Footprints<Lanes> footprints;
  for (int col = 0; col < tile_side; col += width) {
    const Vector xs = x + (lane_numbers() + static_cast<float>(col)) * job.pixel;
    for (int row = 0; row < tile_side; ++row) {
      const float row_y = y + static_cast<float>(row) * job.pixel;
      if (job.map == narrow_angle) {
        footprints.template locate<narrow_angle>(job, first, count, xs, row_y);
      } else if (job.map == tangent) {
        footprints.template locate<tangent>(job, first, count, xs, row_y);
      } else {
        footprints.template locate<any_angle>(job, first, count, xs, row_y);
      }
      float* pixels = tile + (row * tile_side + col) * Lanes;
      if constexpr (Transposed) {
        add_to_views(views, footprints, count, pixels);
      } else {
        add_to_pixels(views, footprints, count, pixels);
      }
    }
  }
}

template <int Lanes, bool Transposed>
void sweep_tile(const PixelDrivenJob& shared_job, float x, float y, float* tile) {
  // A copy, which the compiler knows that no store can change.
  const PixelDrivenJob job = shared_job;
  constexpr int capacity = Footprints<Lanes>::capacity;
  Index first = 0;
  for (; first + capacity <= job.view_count; first += capacity) {
    sweep_views<Lanes, Transposed>(job, first, capacity, x, y, tile);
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
