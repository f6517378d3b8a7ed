#include "iterative/patch_penalty.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Zeros before the first line, since a kernel reads one cell back.
constexpr Index line_lead = 16;

// Calls body(column of the image, its place among the lines of that image row).
template <class Body>
void for_each_column(Index cols, Index left, Index stride, const Body& body) {
  for (Index first = 0; first < cell_side; ++first) {
    Index place = (first + left) % cell_side * stride + (first + left) / cell_side;
    for (Index col = first; col < cols; col += cell_side) body(col, place++);
  }
}

}  // namespace

PatchPenalty::PatchPenalty(Index rows, Index cols, std::vector<PatchShape> shapes,
                           const Execution& execution)
    : execution_(execution),
      shapes_(std::move(shapes)),
      passes_(slices() > 1 ? kernels<PatchKernels>().coupled : kernels<PatchKernels>().flat),
      cell_rows_(ceil_div(rows + 2, cell_side)),
      row_{.cells = ceil_div(cols + 2, cell_side),
           .stride = round_up(ceil_div(cols + 2, cell_side), 16) + 16},
      top_((cell_rows_ * cell_side - rows) / 2),
      left_((row_.cells * cell_side - cols) / 2),
      pixels_(slices(), line_lead + (cell_rows_ * cell_side + 2) * cell_side * row_.stride, 0),
      moments_(line_lead + (cell_rows_ + 2) * passes_.moments * row_.stride, 0),
      slopes_(moments_.size(), 0),
      gradients_(worker_count(execution, cell_rows_),
                 line_lead + passes_.layers * window_side * cell_side * row_.stride) {}

Index PatchPenalty::layer_slice(Index slice, int layer) const {
  const Index step = layer == 0 || slices() == 1 ? 0 : 2 * layer - 3;
  return slice + step >= 0 && slice + step < slices() ? slice + step : slice - step;
}

float* PatchPenalty::pixel_lines(Index slice, Index row) const {
  return pixels_.row(slice) + line_lead + (row + top_ + 1) * cell_side * row_.stride;
}

PatchWindows PatchPenalty::windows(Index slice, Index cell_row) const {
  const auto layer = [&](int index) {
    return pixel_lines(layer_slice(slice, index), window_top(cell_row));
  };
  return {{layer(0), layer(1), layer(2)}};
}

float* PatchPenalty::matrix_lines(const Buffer<float>& matrices, Index cell_row) const {
  return &matrices[line_lead + (cell_row + 1) * passes_.moments * row_.stride];
}

void PatchPenalty::add_gradient(Index slice, Index cell_row, int worker, Output gradient) const {
  std::fill_n(gradients_.row(worker), gradients_.cols, 0.0F);
  float* gradients = gradients_.row(worker) + line_lead;
  passes_.gradient(row_, windows(slice, cell_row), matrix_lines(slopes_, cell_row), gradients);
  const Index first = window_top(cell_row);
  const Index end = std::min(first + window_side, gradient.rows);
  for (int layer = 0; layer < passes_.layers; ++layer) {
    for (Index row = std::max<Index>(first, 0); row < end; ++row) {
      const float* lines =
          gradients + (layer * window_side + row - first) * cell_side * row_.stride;
      float* target = gradient.slice(layer_slice(slice, layer)).row(row);
      for_each_column(gradient.cols, left_, row_.stride,
                      [&](Index col, Index place) { target[col] += lines[place]; });
    }
  }
}

double PatchPenalty::add_to(Input images, Output gradient) {
  parallel_for(execution_, images.slices * images.rows, [&](Index row, int) {
    const float* source = images.row(row);
    float* lines = pixel_lines(row / images.rows, row % images.rows);
    for_each_column(images.cols, left_, row_.stride,
                    [&](Index col, Index place) { lines[place] = source[col]; });
  });
  std::vector<double> costs(cell_rows_);
  for (Index slice = 0; slice < slices(); ++slice) {
    if (shapes_[slice].weight == 0) continue;
    parallel_for(execution_, cell_rows_, [&](Index cell_row, int) {
      passes_.covariance(row_, windows(slice, cell_row), matrix_lines(moments_, cell_row));
    });
    parallel_for(execution_, cell_rows_, [&](Index cell_row, int) {
      costs[cell_row] += passes_.invert(row_, shapes_[slice], matrix_lines(moments_, cell_row),
                                        matrix_lines(slopes_, cell_row));
    });
    // Adjacent rows of cells add to the same pixels, so the even ones go first and then the odd.
    for (const Index parity : {0, 1}) {
      parallel_for(execution_, (cell_rows_ + 1 - parity) / 2, [&](Index index, int worker) {
        add_gradient(slice, 2 * index + parity, worker, gradient);
      });
    }
  }
  return std::accumulate(costs.begin(), costs.end(), 0.0);
}

}  // namespace clce
