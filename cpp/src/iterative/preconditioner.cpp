#include "iterative/preconditioner.hpp"

#include <algorithm>
#include <utility>

#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {

Preconditioner::Preconditioner(Volume scaling, const Curvature& curvature,
                               const Execution& execution)
    : execution_(execution),
      scaling_(std::move(scaling)),
      down_(fast_length(scaling_.rows)),
      across_(fast_length(scaling_.cols)),
      frequencies_(down_.length() / 2 + 1),
      batches_(ceil_div(frequencies_, fft_lanes)),
      gains_(batches_ * across_.length() * fft_lanes, 0.0F),
      spectrum_(batches_ * scaling_.cols, ComplexLanes{}),
      columns_(down_.workspaces(worker_count(execution, ceil_div(scaling_.cols, fft_lanes)))),
      rows_(across_.workspaces(worker_count(execution, batches_))) {
  const Index height = down_.length();
  const Index width = across_.length();
  parallel_for(execution, frequencies_, [&](Index k, int) {
    // Each kept frequency also stands for its negative.
    const double weight = (2 * k % height == 0 ? 1.0 : 2.0) / (height * width);
    float* gains = &gains_[k / fft_lanes * width * fft_lanes + k % fft_lanes];
    for (Index j = 0; 2 * j <= width; ++j) {
      const double gain =
          weight / curvature(static_cast<double>(j) / width, static_cast<double>(k) / height);
      gains[j * fft_lanes] = gains[(width - j) % width * fft_lanes] = static_cast<float>(gain);
    }
  });
}

void Preconditioner::apply(Input in, Output out) const {
  for (Index slice = 0; slice < in.slices; ++slice)
    filter_slice(in.slice(slice), scaling_.slice(slice), out.slice(slice));
}

void Preconditioner::filter_slice(Input in, Input scaling, Output out) const {
  const Index blocks = ceil_div(in.cols, fft_lanes);
  const auto at = [&](Index k, Index col) -> ComplexLanes& {
    return spectrum_[k / fft_lanes * in.cols + col];
  };

  parallel_for(execution_, blocks, [&](Index block, int worker) {
    ComplexLanes* column = columns_[worker].data();
    const Index first = block * fft_lanes;
    const Index count = std::min<Index>(fft_lanes, in.cols - first);
    std::fill_n(column, down_.length(), ComplexLanes{});
    for (Index row = 0; row < in.rows; ++row) {
      for (Index i = 0; i < count; ++i)
        column[row].re(i) = in.row(row)[first + i] * scaling.row(row)[first + i];
    }
    down_.forward(column);
    for (Index k = 0; k < frequencies_; ++k) {
      ComplexLanes* target = &at(k, first);
      for (Index i = 0; i < count; ++i) {
        target[i].re(k % fft_lanes) = column[k].re(i);
        target[i].im(k % fft_lanes) = column[k].im(i);
      }
    }
  });

  parallel_for(execution_, batches_, [&](Index batch, int worker) {
    ComplexLanes* row = rows_[worker].data();
    std::copy_n(&spectrum_[batch * in.cols], in.cols, row);
    std::fill(row + in.cols, row + across_.length(), ComplexLanes{});
    across_.forward(row);
    for (Index j = 0; j < across_.length(); ++j) {
      const float* gains = &gains_[(batch * across_.length() + j) * fft_lanes];
#pragma omp simd
      for (int lane = 0; lane < fft_lanes; ++lane) {
        row[j].re(lane) *= gains[lane];
        row[j].im(lane) *= gains[lane];
      }
    }
    across_.inverse(row);
    std::copy_n(row, in.cols, &spectrum_[batch * in.cols]);
  });

  parallel_for(execution_, blocks, [&](Index block, int worker) {
    ComplexLanes* column = columns_[worker].data();
    const Index first = block * fft_lanes;
    const Index count = std::min<Index>(fft_lanes, in.cols - first);
    std::fill_n(column, down_.length(), ComplexLanes{});
    for (Index k = 0; k < frequencies_; ++k) {
      ComplexLanes* source = &at(k, first);
      for (Index i = 0; i < count; ++i) {
        column[k].re(i) = source[i].re(k % fft_lanes);
        column[k].im(i) = source[i].im(k % fft_lanes);
      }
    }
    down_.inverse(column);
    for (Index row = 0; row < in.rows; ++row) {
      for (Index i = 0; i < count; ++i)
        out.row(row)[first + i] = column[row].re(i) * scaling.row(row)[first + i];
    }
  });
}

}  // namespace clce
