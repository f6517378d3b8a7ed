#include "kernels/patches.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

constexpr int cell_pixels = cell_side * cell_side;
// Raises C's diagonal by this fraction, which keeps it positive definite in float32 beside metal.
constexpr float loading = 1e-4F;

constexpr int triangle(int size) { return size * (size + 1) / 2; }
constexpr int entry(int i, int j) { return i < j ? triangle(j) + i : triangle(i) + j; }

// A window's pixels are counted row by row, and layer by layer.
constexpr int window_pixels = window_side * window_side;
constexpr int down = window_side;
constexpr int before = window_pixels;
constexpr int after = 2 * window_pixels;
// A flat patch has the first eight.
constexpr int neighbours[] = {-down - 1,  -down,         -down + 1,     -1,
                              1,          down - 1,      down,          down + 1,
                              before,     after,         before - down, before - 1,
                              before + 1, before + down, after - down,  after - 1,
                              after + 1,  after + down};
constexpr int flat_size = 8;
constexpr int coupled_size = 18;

constexpr int layers_of(int size) { return size > flat_size ? 3 : 1; }

constexpr int in_window(int pixel) {
  return (pixel / cell_side + 1) * window_side + pixel % cell_side + 1;
}

// Where a pixel of the window lies among the lines.
constexpr Index in_lines(int place, Index stride) {
  const int col = place % window_side + cell_side - 1;
  return (place / window_side * cell_side + col % cell_side) * stride + col / cell_side - 1;
}

template <int Size>
CLCE_INLINE void read_window(const PatchWindows& windows, Index cell, Index stride,
                             Vector* window) {
  for (int layer = 0; layer < layers_of(Size); ++layer) {
#pragma GCC unroll window_pixels
    for (int place = 0; place < window_pixels; ++place) {
      window[layer * window_pixels + place] =
          load(windows.layers[layer] + cell + in_lines(place, stride));
    }
  }
}

template <int Size>
CLCE_INLINE void read_patch(const Vector* center, Vector* patch) {
#pragma GCC unroll 32
  for (int i = 0; i < Size; ++i) patch[i] = center[neighbours[i]] - *center;
}

// A 3 x 3 binomial mean over cells. It is its own transpose.
template <int Size>
CLCE_INLINE void pool(const float* matrices, Index stride, Vector* pooled) {
  const auto across = [](const float* at) { return load(at - 1) + 2 * load(at) + load(at + 1); };
  const Index row = triangle(Size) * stride;
  for (int i = 0; i < triangle(Size); ++i) {
    const float* at = matrices + i * stride;
    pooled[i] = (across(at - row) + 2 * across(at) + across(at + row)) * (1.0F / 16);
  }
}

// A Gauss-Jordan sweep, which returns its pivot. The sweeps 0 to k leave minus the inverse of the
// matrix's first k + 1 rows and columns in their place.
template <int Size>
CLCE_INLINE Vector sweep(Vector* matrix, int k) {
  Vector column[Size];
#pragma GCC unroll 32
  for (int i = 0; i < Size; ++i) column[i] = matrix[entry(i, k)];
  const Vector pivot = matrix[entry(k, k)];
  const Vector inverse = 1 / pivot;
#pragma GCC unroll 32
  for (int i = 0; i < Size; ++i) {
    const Vector scaled = column[i] * inverse;
#pragma GCC unroll 32
    for (int j = 0; j <= i; ++j) matrix[entry(i, j)] -= scaled * column[j];
  }
#pragma GCC unroll 32
  for (int i = 0; i < Size; ++i) matrix[entry(i, k)] = column[i] * inverse;
  matrix[entry(k, k)] = -inverse;
  return pivot;
}

// Sweeps the first eight rows, and returns their det^(1/8).
template <int Size>
CLCE_INLINE Vector sweep_flat(Vector* matrix) {
  Vector pivots[flat_size];
  if constexpr (Size == flat_size) {
#pragma GCC unroll flat_size
    for (int k = 0; k < flat_size; ++k) pivots[k] = sweep<Size>(matrix, k);
  } else {
#pragma GCC unroll 1
    for (int k = 0; k < flat_size; ++k) pivots[k] = sweep<Size>(matrix, k);
  }
  // Roots come between the products, since the determinant itself may not fit a float.
  for (int count = flat_size / 2; count > 0; count /= 2) {
    for (int i = 0; i < count; ++i) pivots[i] = sqrt(pivots[i] * pivots[i + count]);
  }
  return pivots[0];
}

CLCE_INLINE Vector raise(Vector base, float power) {
  for (int lane = 0; lane < width; ++lane) base[lane] = __builtin_powf(base[lane], power);
  return base;
}

// Sweeps the other rows, and returns the factor on the cost. The matrix becomes -32 times the slope
// of the cost's logarithm, as it does in a flat patch.
template <int Size>
CLCE_INLINE Vector sweep_axial(Vector* matrix, Vector flat_variance, PatchShape shape) {
  constexpr int others = Size - flat_size;
  Vector flat_inverse[triangle(flat_size)];
  for (int i = 0; i < triangle(flat_size); ++i) flat_inverse[i] = matrix[i];
  Vector product = splat(1);
#pragma GCC unroll 1
  for (int k = flat_size; k < Size; ++k)
    product *= sqrt(sqrt(sweep<Size>(matrix, k) / flat_variance));
  const Vector base = 1 / (1 + shape.axial_limit / raise(product, 4.0F / others));
  const Vector power = 32 * shape.axial_power * (1 - base);
  for (int i = 0; i < triangle(Size); ++i) matrix[i] *= power * (1.0F / others);
  for (int i = 0; i < triangle(flat_size); ++i)
    matrix[i] += flat_inverse[i] * (1 - power * (1.0F / flat_size + 1.0F / others));
  return raise(base, shape.axial_power);
}

template <int Size>
void covariance_row(CellRow row, PatchWindows windows, float* moments) {
  for (Index cell = 0; cell < row.cells; cell += width) {
    Vector window[layers_of(Size) * window_pixels];
    read_window<Size>(windows, cell, row.stride, window);
    Vector patches[cell_pixels][Size];
    for (int pixel = 0; pixel < cell_pixels; ++pixel)
      read_patch<Size>(window + in_window(pixel), patches[pixel]);
    // One row of the triangle at a time, so that its sums stay in registers.
#pragma GCC unroll 32
    for (int i = 0; i < Size; ++i) {
      Vector sums[Size] = {};
#pragma GCC unroll 1
      for (const auto& patch : patches) {
#pragma GCC unroll 32
        for (int j = 0; j <= i; ++j) sums[j] += patch[i] * patch[j];
      }
#pragma GCC unroll 32
      for (int j = 0; j <= i; ++j)
        store(moments + entry(i, j) * row.stride + cell, sums[j] * (1.0F / cell_pixels));
    }
  }
}

template <int Size>
double invert_row(CellRow row, PatchShape shape, const float* moments, float* slopes) {
  const float noise = shape.noise_floor * shape.noise_floor;
  double total = 0;
  for (Index cell = 0; cell < row.cells; cell += width) {
    Vector matrix[triangle(Size)];
    pool<Size>(moments + cell, row.stride, matrix);
    // The center's noise is in every element of the patch.
    for (Vector& value : matrix) value += noise;
    for (int i = 0; i < Size; ++i)
      matrix[entry(i, i)] = (matrix[entry(i, i)] + noise) * (1 + loading);
    const Vector variance = sweep_flat<Size>(matrix);
    Vector cost = shape.weight * sqrt(sqrt(variance));
    if constexpr (Size > flat_size) cost *= sweep_axial<Size>(matrix, variance, shape);
    cost = lane_numbers() < static_cast<float>(row.cells - cell) ? cost : Vector{};
    total += sum_lanes(cost);
    for (int i = 0; i < Size; ++i) matrix[entry(i, i)] *= 1 + loading;
    for (int i = 0; i < triangle(Size); ++i)
      store(slopes + i * row.stride + cell, matrix[i] * (cost * (-1.0F / 32)));
  }
  return cell_pixels * total;
}

template <int Size>
void gradient_row(CellRow row, PatchWindows windows, const float* slopes, float* gradients) {
  for (Index cell = 0; cell < row.cells; cell += width) {
    Vector window[layers_of(Size) * window_pixels];
    read_window<Size>(windows, cell, row.stride, window);
    Vector matrix[triangle(Size)];
    pool<Size>(slopes + cell, row.stride, matrix);
    Vector sums[layers_of(Size) * window_pixels] = {};
    for (int pixel = 0; pixel < cell_pixels; ++pixel) {
      Vector patch[Size];
      read_patch<Size>(window + in_window(pixel), patch);
      Vector* center = sums + in_window(pixel);
      Vector total = {};
#pragma GCC unroll 32
      for (int i = 0; i < Size; ++i) {
        Vector slope = {};
#pragma GCC unroll 32
        for (int j = 0; j < Size; ++j) slope += matrix[entry(i, j)] * patch[j];
        center[neighbours[i]] += slope;
        total += slope;
      }
      *center -= total;
    }
    for (int layer = 0; layer < layers_of(Size); ++layer) {
      float* lines = gradients + layer * window_side * cell_side * row.stride + cell;
#pragma GCC unroll window_pixels
      for (int place = 0; place < window_pixels; ++place) {
        float* at = lines + in_lines(place, row.stride);
        store(at, load(at) + 2 * sums[layer * window_pixels + place]);
      }
    }
  }
}

template <int Size>
constexpr PatchPasses passes = {.layers = layers_of(Size),
                                .moments = triangle(Size),
                                .covariance = covariance_row<Size>,
                                .invert = invert_row<Size>,
                                .gradient = gradient_row<Size>};

}  // namespace

template <Isa>
PatchKernels PatchKernels::make() {
  return {.flat = passes<flat_size>, .coupled = passes<coupled_size>};
}
template PatchKernels PatchKernels::make<this_isa>();

}  // namespace clce
