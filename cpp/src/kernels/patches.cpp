#include "kernels/patches.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

constexpr int cell_pixels = cell_side * cell_side;
// Raises C's diagonal by this share, which keeps it positive definite in float32 beside metal.
constexpr float loading = 1e-4F;

constexpr int entry(int i, int j) { return i < j ? j * (j + 1) / 2 + i : i * (i + 1) / 2 + j; }

// A window's pixels are counted row by row.
constexpr int window_pixels = window_side * window_side;
constexpr int neighbours[patch_size] = {-window_side - 1, -window_side, -window_side + 1, -1, 1,
                                        window_side - 1,  window_side,  window_side + 1};

constexpr int in_window(int pixel) {
  return (pixel / cell_side + 1) * window_side + pixel % cell_side + 1;
}

// Where a pixel of the window lies among the lines.
constexpr Index in_lines(int place, Index stride) {
  const int col = place % window_side + cell_side - 1;
  return (place / window_side * cell_side + col % cell_side) * stride + col / cell_side - 1;
}

CLCE_INLINE void read_window(const float* pixels, Index stride, Vector* window) {
#pragma GCC unroll window_pixels
  for (int place = 0; place < window_pixels; ++place)
    window[place] = load(pixels + in_lines(place, stride));
}

CLCE_INLINE void read_patch(const Vector* center, Vector* patch) {
  for (int i = 0; i < patch_size; ++i) patch[i] = center[neighbours[i]] - *center;
}

// A 3 x 3 binomial mean over cells. It is its own transpose.
CLCE_INLINE void pool(const float* matrices, Index stride, Vector* pooled) {
  const auto across = [](const float* at) { return load(at - 1) + 2 * load(at) + load(at + 1); };
  const Index down = patch_moments * stride;
  for (int i = 0; i < patch_moments; ++i) {
    const float* at = matrices + i * stride;
    pooled[i] = (across(at - down) + 2 * across(at) + across(at + down)) * (1.0F / 16);
  }
}

// Gauss-Jordan sweeps turn the matrix into minus its inverse. Returns det^(1/32).
CLCE_INLINE Vector sweep(Vector* matrix) {
  Vector pivots[patch_size];
#pragma GCC unroll patch_size
  for (int k = 0; k < patch_size; ++k) {
    Vector column[patch_size];
    for (int i = 0; i < patch_size; ++i) column[i] = matrix[entry(i, k)];
    pivots[k] = column[k];
    const Vector inverse = 1 / column[k];

#pragma GCC unroll patch_size
    for (int i = 0; i < patch_size; ++i) {
      for (int j = 0; j <= i; ++j) matrix[entry(i, j)] -= column[i] * inverse * column[j];
    }
    for (int i = 0; i < patch_size; ++i) matrix[entry(i, k)] = column[i] * inverse;
    matrix[entry(k, k)] = -inverse;
  }
  // Roots come between the products, since the determinant itself may not fit a float.
  for (int count = patch_size / 2; count > 0; count /= 2) {
    for (int i = 0; i < count; ++i) pivots[i] = sqrt(pivots[i] * pivots[i + count]);
  }
  return sqrt(sqrt(pivots[0]));
}

void measure_row(CellRow row, const float* pixels, float* moments) {
  for (Index cell = 0; cell < row.cells; cell += width) {
    Vector window[window_pixels];
    read_window(pixels + cell, row.stride, window);
    Vector patches[cell_pixels][patch_size];
    for (int pixel = 0; pixel < cell_pixels; ++pixel)
      read_patch(window + in_window(pixel), patches[pixel]);
    // One row of the triangle at a time, so that its sums stay in registers.
#pragma GCC unroll patch_size
    for (int i = 0; i < patch_size; ++i) {
      Vector sums[patch_size] = {};
      for (const auto& patch : patches) {
        for (int j = 0; j <= i; ++j) sums[j] += patch[i] * patch[j];
      }
      for (int j = 0; j <= i; ++j)
        store(moments + entry(i, j) * row.stride + cell, sums[j] * (1.0F / cell_pixels));
    }
  }
}

double invert_row(CellRow row, PatchShape shape, const float* moments, float* slopes) {
  const float noise = shape.grain * shape.grain;
  double total = 0;
  for (Index cell = 0; cell < row.cells; cell += width) {
    Vector matrix[patch_moments];
    pool(moments + cell, row.stride, matrix);
    // The center's noise is in every element of the patch.
    for (Vector& value : matrix) value += noise;
    for (int i = 0; i < patch_size; ++i)
      matrix[entry(i, i)] = (matrix[entry(i, i)] + noise) * (1 + loading);
    const IntVector inside = lane_numbers() < static_cast<float>(row.cells - cell);
    const Vector root = sweep(matrix);
    const Vector cost = inside ? shape.weight * root : Vector{};
    total += sum_lanes(cost);
    for (int i = 0; i < patch_size; ++i) matrix[entry(i, i)] *= 1 + loading;
    for (int i = 0; i < patch_moments; ++i)
      store(slopes + i * row.stride + cell, matrix[i] * (cost * (-1.0F / 32)));
  }
  return cell_pixels * total;
}

void pull_row(CellRow row, const float* pixels, const float* slopes, float* pulls) {
  for (Index cell = 0; cell < row.cells; cell += width) {
    Vector window[window_pixels];
    read_window(pixels + cell, row.stride, window);
    Vector matrix[patch_moments];
    pool(slopes + cell, row.stride, matrix);
    Vector sums[window_pixels] = {};
    for (int pixel = 0; pixel < cell_pixels; ++pixel) {
      Vector patch[patch_size];
      read_patch(window + in_window(pixel), patch);
      Vector* center = sums + in_window(pixel);
      Vector total = {};
#pragma GCC unroll patch_size
      for (int i = 0; i < patch_size; ++i) {
        Vector pull = {};
        for (int j = 0; j < patch_size; ++j) pull += matrix[entry(i, j)] * patch[j];
        center[neighbours[i]] += pull;
        total += pull;
      }
      *center -= total;
    }
#pragma GCC unroll window_pixels
    for (int place = 0; place < window_pixels; ++place) {
      float* at = pulls + cell + in_lines(place, row.stride);
      store(at, load(at) + 2 * sums[place]);
    }
  }
}

}  // namespace

template <Isa>
PatchKernels PatchKernels::make() {
  return {.measure = measure_row, .invert = invert_row, .pull = pull_row};
}
template PatchKernels PatchKernels::make<this_isa>();

}  // namespace clce
