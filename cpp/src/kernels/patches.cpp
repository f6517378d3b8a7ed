#include "kernels/patches.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

constexpr int cell_pixels = cell_side * cell_side;
// Raises C's diagonal by this share, which keeps it positive definite in float32 beside metal.
constexpr float loading = 1e-4F;

constexpr int entry(int i, int j) { return i < j ? j * (j + 1) / 2 + i : i * (i + 1) / 2 + j; }

// Where the pixels of a cell and of its border lie. Rows and columns count from the border.
struct Places {
  Index at[cell_side + 2][cell_side + 2];

  explicit Places(Index stride) : at{} {
    for (int row = 0; row < cell_side + 2; ++row) {
      for (int col = 0; col < cell_side + 2; ++col) {
        const int shifted = col + cell_side - 1;
        at[row][col] = (row * cell_side + shifted % cell_side) * stride + shifted / cell_side - 1;
      }
    }
  }
  [[nodiscard]] Index center(int pixel) const {
    return at[pixel / cell_side + 1][pixel % cell_side + 1];
  }
  [[nodiscard]] Index neighbour(int pixel, int element) const {
    const int place = element < patch_size / 2 ? element : element + 1;
    return at[pixel / cell_side + place / 3][pixel % cell_side + place % 3];
  }
};

CLCE_INLINE void read_patch(const float* pixels, const Places& places, int pixel, Vector* patch) {
  const Vector center = load(pixels + places.center(pixel));
  for (int i = 0; i < patch_size; ++i)
    patch[i] = load(pixels + places.neighbour(pixel, i)) - center;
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
#pragma GCC unroll 8
  for (int k = 0; k < patch_size; ++k) {
    Vector column[patch_size];
    for (int i = 0; i < patch_size; ++i) column[i] = matrix[entry(i, k)];
    pivots[k] = column[k];
    const Vector inverse = 1 / column[k];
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
  const Places places(row.stride);
  for (Index cell = 0; cell < row.cells; cell += width) {
    Vector sums[patch_moments] = {};
    for (int pixel = 0; pixel < cell_pixels; ++pixel) {
      Vector patch[patch_size];
      read_patch(pixels + cell, places, pixel, patch);
      for (int i = 0; i < patch_size; ++i) {
        for (int j = 0; j <= i; ++j) sums[entry(i, j)] += patch[i] * patch[j];
      }
    }
    for (int i = 0; i < patch_moments; ++i)
      store(moments + i * row.stride + cell, sums[i] * (1.0F / cell_pixels));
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
  const Places places(row.stride);
  for (Index cell = 0; cell < row.cells; cell += width) {
    const auto add = [at = pulls + cell](Index place, Vector value) {
      store(at + place, load(at + place) + value);
    };
    Vector matrix[patch_moments];
    pool(slopes + cell, row.stride, matrix);
    for (int pixel = 0; pixel < cell_pixels; ++pixel) {
      Vector patch[patch_size];
      read_patch(pixels + cell, places, pixel, patch);
      Vector on_center = {};
      for (int i = 0; i < patch_size; ++i) {
        Vector pull = {};
        for (int j = 0; j < patch_size; ++j) pull += matrix[entry(i, j)] * patch[j];
        add(places.neighbour(pixel, i), 2 * pull);
        on_center -= 2 * pull;
      }
      add(places.center(pixel), on_center);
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
