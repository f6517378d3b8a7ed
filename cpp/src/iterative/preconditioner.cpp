#include "iterative/preconditioner.hpp"

#include <algorithm>
#include <utility>

#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// A full block has a known length, which makes it one or two vector operations.
void multiply_lanes(const float* a, const float* b, Index count, float* out) {
  if (count == fft_lanes) {
#pragma omp simd
    for (int i = 0; i < fft_lanes; ++i) out[i] = a[i] * b[i];
  } else {
    for (Index i = 0; i < count; ++i) out[i] = a[i] * b[i];
  }
}

void copy_lanes(const float* from, Index count, float* to) {
  if (count == fft_lanes) {
    std::copy_n(from, fft_lanes, to);
  } else {
    std::copy_n(from, count, to);
  }
}

}  // namespace

Preconditioner::Preconditioner(Volume scaling, const Curvature& curvature,
                               std::vector<float> axial_blends, const Execution& execution)
    : execution_(execution),
      scaling_(std::move(scaling)),
      axial_blends_(std::move(axial_blends)),
      down_(fast_length(std::max<Index>(scaling_.rows, fft_lanes / 2))),
      across_(fast_length(scaling_.cols)),
      frequencies_(down_.length() / 2 + 1),
      batches_(ceil_div(frequencies_, fft_lanes)),
      gains_(batches_ * across_.length() * fft_lanes, 0.0F),
      spectrum_(batches_ * round_up(scaling_.cols, fft_lanes)),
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
  for (Index slice = 0; slice < in.slices; ++slice) {
    parallel_blocks(execution_, in.slice_size(), 4096, [&](Index first, Index end) {
      scale_and_blend(in, slice, first, end, out.slice(slice).data);
    });
    filter_slice(out.slice(slice), scaling_.slice(slice));
  }
}

void Preconditioner::scale_and_blend(Input in, Index slice, Index first, Index end,
                                     float* out) const {
  const Index before = std::max<Index>(slice - 1, 0);
  const Index after = std::min(slice + 1, in.slices - 1);
  const float to_before = before < slice ? axial_blends_[before] : 0;
  const float to_after = after > slice ? axial_blends_[slice] : 0;
  const auto scaled = [&](Index layer, Index i) {
    return in.data[layer * in.slice_size() + i] * scaling_.data[layer * in.slice_size() + i];
  };
#pragma omp simd
  for (Index i = first; i < end; ++i) {
    out[i] = (1 - to_before - to_after) * scaled(slice, i) + to_before * scaled(before, i) +
             to_after * scaled(after, i);
  }
}

void Preconditioner::filter_slice(Output image, Input scaling) const {
  const Index blocks = ceil_div(image.cols, fft_lanes);
  const auto transpose = kernels<FftKernels>().transpose;
  const auto at = [&](Index batch, Index col) {
    return &spectrum_[batch * blocks * fft_lanes + col];
  };

  parallel_for(execution_, blocks, [&](Index block, int worker) {
    ComplexLanes* column = columns_[worker].data();
    const Index first = block * fft_lanes;
    const Index count = std::min<Index>(fft_lanes, image.cols - first);
    std::fill_n(column, down_.length(), ComplexLanes{});
    for (Index row = 0; row < image.rows; ++row)
      copy_lanes(image.row(row) + first, count, column[row].parts);
    down_.forward(column);
    std::fill(column + frequencies_, column + batches_ * fft_lanes, ComplexLanes{});
    for (Index batch = 0; batch < batches_; ++batch)
      transpose(column + batch * fft_lanes, at(batch, first));
  });

  parallel_for(execution_, batches_, [&](Index batch, int worker) {
    ComplexLanes* row = rows_[worker].data();
    std::copy_n(at(batch, 0), image.cols, row);
    std::fill(row + image.cols, row + across_.length(), ComplexLanes{});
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
    std::copy_n(row, image.cols, at(batch, 0));
  });

  parallel_for(execution_, blocks, [&](Index block, int worker) {
    ComplexLanes* column = columns_[worker].data();
    const Index first = block * fft_lanes;
    const Index count = std::min<Index>(fft_lanes, image.cols - first);
    for (Index batch = 0; batch < batches_; ++batch)
      transpose(at(batch, first), column + batch * fft_lanes);
    std::fill(column + frequencies_, column + down_.length(), ComplexLanes{});
    down_.inverse(column);
    for (Index row = 0; row < image.rows; ++row) {
      multiply_lanes(column[row].parts, scaling.row(row) + first, count, image.row(row) + first);
    }
  });
}

}  // namespace clce
