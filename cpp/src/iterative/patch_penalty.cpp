#include "iterative/patch_penalty.hpp"

#include <algorithm>
#include <numeric>
#include <vector>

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

PatchPenalty::PatchPenalty(Index rows, Index cols, const Execution& execution)
    : execution_(execution),
      cell_rows_(ceil_div(rows + 2, cell_side)),
      row_{.cells = ceil_div(cols + 2, cell_side),
           .stride = round_up(ceil_div(cols + 2, cell_side), 16) + 16},
      top_((cell_rows_ * cell_side - rows) / 2),
      left_((row_.cells * cell_side - cols) / 2),
      pixels_(line_lead + (cell_rows_ * cell_side + 2) * cell_side * row_.stride, 0.0F),
      moments_(line_lead + (cell_rows_ + 2) * patch_moments * row_.stride, 0.0F),
      slopes_(moments_.size(), 0.0F),
      pulls_(worker_count(execution, cell_rows_),
             line_lead + window_side * cell_side * row_.stride) {}

float* PatchPenalty::pixel_lines(Index row) const {
  return &pixels_[line_lead + (row + top_ + 1) * cell_side * row_.stride];
}

float* PatchPenalty::matrix_lines(const Buffer<float>& matrices, Index cell_row) const {
  return &matrices[line_lead + (cell_row + 1) * patch_moments * row_.stride];
}

void PatchPenalty::add_pulls(Index cell_row, int worker, Output gradient) const {
  const Index first = window_top(cell_row);
  std::fill_n(pulls_.row(worker), pulls_.cols, 0.0F);
  float* pulls = pulls_.row(worker) + line_lead;
  kernels<PatchKernels>().pull(row_, pixel_lines(first), matrix_lines(slopes_, cell_row), pulls);
  const Index end = std::min(first + window_side, gradient.rows);
  for (Index row = std::max<Index>(first, 0); row < end; ++row) {
    const float* lines = pulls + (row - first) * cell_side * row_.stride;
    float* target = gradient.row(row);
    for_each_column(gradient.cols, left_, row_.stride,
                    [&](Index col, Index place) { target[col] += lines[place]; });
  }
}

double PatchPenalty::add_to(PatchShape shape, Input image, Output gradient) {
  const auto& kernel = kernels<PatchKernels>();
  parallel_for(execution_, image.rows, [&](Index row, int) {
    const float* source = image.row(row);
    float* lines = pixel_lines(row);
    for_each_column(image.cols, left_, row_.stride,
                    [&](Index col, Index place) { lines[place] = source[col]; });
  });
  parallel_for(execution_, cell_rows_, [&](Index cell_row, int) {
    kernel.measure(row_, pixel_lines(window_top(cell_row)), matrix_lines(moments_, cell_row));
  });
  std::vector<double> costs(cell_rows_);
  parallel_for(execution_, cell_rows_, [&](Index cell_row, int) {
    costs[cell_row] = kernel.invert(row_, shape, matrix_lines(moments_, cell_row),
                                    matrix_lines(slopes_, cell_row));
  });
  // Adjacent rows of cells pull on the same pixels, so the even ones go first and then the odd.
  for (const Index parity : {0, 1}) {
    parallel_for(execution_, (cell_rows_ + 1 - parity) / 2,
                 [&](Index index, int worker) { add_pulls(2 * index + parity, worker, gradient); });
  }
  return std::accumulate(costs.begin(), costs.end(), 0.0);
}

}  // namespace clce
