#include "kernels/window.hpp"

#include "kernels/fan_angle.hpp"

namespace clce {
namespace {

constexpr int block_cols = 4;
constexpr int block_rows = width / block_cols;
constexpr int blocks_across = tile_side / block_cols;
constexpr int blocks_down = tile_side / block_rows;
constexpr int blocks = blocks_across * blocks_down;
// A shadow of this many samples lies in one window wherever it starts, rounding included.
constexpr float longest_shadow = width - 1.1F;

constexpr int row_of(int block, int lane) {
  return block / blocks_across * block_rows + lane / block_cols;
}
constexpr int col_of(int block, int lane) {
  return block % blocks_across * block_cols + lane % block_cols;
}

// The tile's pixels, by column and row of blocks, and the middle of each block.
struct Places {
  Vector x[blocks_across];
  Vector y[blocks_down];
  alignas(64) float middle_x[blocks];
  alignas(64) float middle_y[blocks];

  Places(float left, float top, float pixel) {
    for (int block = 0; block < blocks; ++block) {
      Vector& xs = x[block % blocks_across];
      Vector& ys = y[block / blocks_across];
      for (int lane = 0; lane < width; ++lane) {
        xs[lane] = left + static_cast<float>(col_of(block, lane)) * pixel;
        ys[lane] = top + static_cast<float>(row_of(block, lane)) * pixel;
      }
      middle_x[block] = (xs[0] + xs[width - 1]) / 2;
      middle_y[block] = (ys[0] + ys[width - 1]) / 2;
    }
  }
};

// The first byte of each block's window in a view, and the detector's centre counted from it.
struct Windows {
  alignas(64) std::uint32_t start[blocks];
  alignas(64) float center[blocks];

  template <DetectorMap Map>
  CLCE_INLINE void locate(const PixelDrivenJob& job, const Places& places, float cos, float sin) {
    const Vector last = splat(static_cast<float>(job.samples - width - 1));
    for (int block = 0; block < blocks; block += width) {
      const Vector x = load(places.middle_x + block);
      const Vector y = load(places.middle_y + block);
      const Vector begin =
          detector_place<Map>((x * sin - y * cos) / (1 - y * sin - x * cos), job.samples_per_radian,
                              job.center - (width - 1) / 2.0F);
      const IntVector first = truncate(min(max(begin, Vector{}), last));
      store(start + block, first * static_cast<int>(sizeof(float)));
      store(center + block, job.center - to_float(first));
    }
  }
};

// Two short loops a view, since one long chain of dependent steps would stall the CPU.
template <DetectorMap Map>
void sweep_blocks(const PixelDrivenJob& shared_job, const Places& places, Vector* sums) {
  // A copy, which the compiler knows that no store can change.
  const PixelDrivenJob job = shared_job;
  Windows windows;
  Vector tangents[blocks];
  Vector weights[blocks];
  for (Index view = 0; view < job.view_count; ++view) {
    const float cos = job.cos[view];
    const float sin = job.sin[view];
    windows.locate<Map>(job, places, cos, sin);
    Vector depths[blocks_across];
    Vector offsets[blocks_across];
    for (int col = 0; col < blocks_across; ++col) {
      depths[col] = 1 - places.x[col] * cos;
      offsets[col] = places.x[col] * sin;
    }
#pragma GCC unroll 1
    for (int row = 0; row < blocks_down; ++row) {
      const Vector y = places.y[row];
      for (int col = 0; col < blocks_across; ++col) {
        const Vector nearness = 1 / (depths[col] - y * sin);
        tangents[row * blocks_across + col] = (offsets[col] - y * cos) * nearness;
        weights[row * blocks_across + col] = nearness * nearness;
      }
    }
    const float* samples = job.views + view * job.samples;
#pragma GCC unroll 1
    for (int first = 0; first < blocks; first += blocks_across) {
      // Side by side, so that their chains of dependent steps overlap.
      Vector spots[blocks_across];
      for (int i = 0; i < blocks_across; ++i)
        spots[i] = detector_place<Map>(tangents[first + i], job.samples_per_radian,
                                       windows.center[first + i]);
      for (int i = 0; i < blocks_across; ++i) {
        const IntVector sample = truncate(spots[i]);
        const float* window = at_bytes(samples, windows.start[first + i]);
        const Vector left = permute(load(window), sample);
        const Vector right = permute(load(window + 1), sample);
        sums[first + i] +=
            weights[first + i] * (left + (spots[i] - to_float(sample)) * (right - left));
      }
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
