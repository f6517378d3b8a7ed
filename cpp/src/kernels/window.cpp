#include "kernels/window.hpp"

#include "kernels/fan_angle.hpp"

namespace clce {
namespace {

constexpr int block_cols = 4;
constexpr int block_rows = width / block_cols;
constexpr int blocks_across = tile_side / block_cols;
constexpr int blocks = tile_side * tile_side / width;
// A shadow of this many samples lies in one window wherever it starts, rounding included.
constexpr float longest_shadow = width - 1.1F;

constexpr int row_of(int block, int lane) {
  return block / blocks_across * block_rows + lane / block_cols;
}
constexpr int col_of(int block, int lane) {
  return block % blocks_across * block_cols + lane % block_cols;
}

// The tile's pixels and the middles of its blocks, in the order of the vectors.
struct Places {
  alignas(64) float x[blocks][width];
  alignas(64) float y[blocks][width];
  alignas(64) float middle_x[blocks];
  alignas(64) float middle_y[blocks];

  Places(float left, float top, float pixel) {
    for (int block = 0; block < blocks; ++block) {
      for (int lane = 0; lane < width; ++lane) {
        x[block][lane] = left + static_cast<float>(col_of(block, lane)) * pixel;
        y[block][lane] = top + static_cast<float>(row_of(block, lane)) * pixel;
      }
      middle_x[block] = (x[block][0] + x[block][width - 1]) / 2;
      middle_y[block] = (y[block][0] + y[block][width - 1]) / 2;
    }
  }
};

// The first sample of each block's window in a view, and the detector's centre counted from it.
struct Windows {
  alignas(64) std::int32_t start[blocks];
  alignas(64) float center[blocks];

  template <DetectorMap Map>
  CLCE_INLINE void locate(const PixelDrivenJob& job, const Places& places, float cos, float sin) {
    const Vector last = splat(static_cast<float>(job.samples - width - 1));
    for (int block = 0; block < blocks; block += width) {
      const Vector x = load(places.middle_x + block);
      const Vector y = load(places.middle_y + block);
      const Vector angle = detector_angle<Map>((x * sin - y * cos) / (1 - y * sin - x * cos));
      const Vector begin = angle * job.samples_per_radian + (job.center - (width - 1) / 2.0F);
      const IntVector first = truncate(min(max(begin, Vector{}), last));
      store(start + block, first);
      store(center + block, job.center - to_float(first));
    }
  }
};

// Three short loops a view, since one long chain of dependent steps would stall the CPU.
template <DetectorMap Map>
void sweep_blocks(const PixelDrivenJob& shared_job, const Places& places, Vector* sums) {
  // A copy, which the compiler knows that no store can change.
  const PixelDrivenJob job = shared_job;
  Windows windows;
  Vector tangents[blocks];
  Vector weights[blocks];
  Vector spots[blocks];
  for (Index view = 0; view < job.view_count; ++view) {
    const float cos = job.cos[view];
    const float sin = job.sin[view];
    windows.locate<Map>(job, places, cos, sin);
#pragma GCC unroll 4
    for (int block = 0; block < blocks; ++block) {
      const Vector x = load(places.x[block]);
      const Vector y = load(places.y[block]);
      const Vector nearness = 1 / ((1 - y * sin) - x * cos);
      tangents[block] = (x * sin - y * cos) * nearness;
      weights[block] = nearness * nearness;
    }
#pragma GCC unroll 4
    for (int block = 0; block < blocks; ++block) {
      spots[block] =
          detector_angle<Map>(tangents[block]) * job.samples_per_radian + windows.center[block];
    }
    const float* samples = job.views + view * job.samples;
#pragma GCC unroll 4
    for (int block = 0; block < blocks; ++block) {
      const IntVector sample = truncate(spots[block]);
      const Vector left = permute(load(samples + windows.start[block]), sample);
      const Vector right = permute(load(samples + windows.start[block] + 1), sample);
      sums[block] += weights[block] * (left + (spots[block] - to_float(sample)) * (right - left));
    }
  }
}

void sweep_tile(const PixelDrivenJob& job, float x, float y, float* tile) {
  using enum DetectorMap;
  const Places places(x, y, job.pixel);
  Vector sums[blocks] = {};
  if (job.map == narrow_angle) {
    sweep_blocks<narrow_angle>(job, places, sums);
  } else if (job.map == tangent) {
    sweep_blocks<tangent>(job, places, sums);
  } else {
    sweep_blocks<any_angle>(job, places, sums);
  }
  for (int block = 0; block < blocks; ++block) {
    for (int lane = 0; lane < width; ++lane) {
      tile[row_of(block, lane) * tile_side + col_of(block, lane)] += sums[block][lane];
    }
  }
}

}  // namespace

template <Isa>
WindowKernels WindowKernels::make() {
  const float diagonal = __builtin_hypotf(block_cols - 1, block_rows - 1);
  return {.backproject = sweep_tile,
          .most_samples_per_pixel = width > 4 ? longest_shadow / diagonal : 0};
}
template WindowKernels WindowKernels::make<this_isa>();

}  // namespace clce
