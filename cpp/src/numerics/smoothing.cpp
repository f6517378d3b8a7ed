#include "numerics/smoothing.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {

Plane band_means(Input rows, double first, Index spacing, Index count, const Execution& execution) {
  const auto left = static_cast<Index>(std::floor(first)) + 1 - 2 * spacing;
  const Index taps = 4 * spacing;
  // Sums side by side, which do not wait for each other.
  constexpr Index lanes = 16;
  std::vector<float> weights(round_up(taps, lanes));
  for (Index tap = 0; tap < taps; ++tap) {
    const double x = std::abs(left + tap - first) / spacing;
    const double spline = x < 1 ? 4 + x * x * (3 * x - 6) : std::pow(2 - x, 3);
    weights[tap] = static_cast<float>(spline / (6 * spacing));
  }
  const Index length = (count + 3) * spacing;
  const Index before = std::clamp<Index>(-left, 0, length);
  const Index from = std::clamp<Index>(left, 0, rows.cols);
  const Index to = std::min(from + length - before, rows.cols);
  Plane means(rows.rows, count);
  parallel_blocks(execution, rows.rows, 16, [&](Index first_row, Index end) {
    std::vector<float> line(length + lanes);
    for (Index row = first_row; row < end; ++row) {
      const float* values = rows.row(row);
      std::fill_n(line.begin(), before, values[0]);
      std::fill(std::copy(values + from, values + to, line.begin() + before), line.begin() + length,
                values[rows.cols - 1]);
      for (Index band = 0; band < count; ++band) {
        std::array<float, lanes> sums{};
        for (Index tap = 0; tap < taps; tap += lanes) {
          const float* cells = &line[band * spacing + tap];
#pragma omp simd
          for (Index i = 0; i < lanes; ++i) sums[i] += weights[tap + i] * cells[i];
        }
        for (Index i = 0; i < 4; ++i) sums[i] += sums[i + 4] + (sums[i + 8] + sums[i + 12]);
        means.row(row)[band] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
      }
    }
  });
  return means;
}

// Four running means in a row make the B-spline.
SmoothRows::SmoothRows(Input rows, Index spacing, const Execution& execution)
    : spacing_(spacing), smooth_(rows.rows, rows.cols) {
  constexpr Index block = 8;
  const Index margin = 2 * (spacing - 1);
  parallel_for(execution, ceil_div(rows.rows, block), [&](Index task, int) {
    // Several rows side by side, so that their sums do not wait for each other.
    using Column = std::array<double, block>;
    std::vector<Column> line(rows.cols + 2 * margin + 1);
    const Index count = std::min(block, rows.rows - task * block);
    for (Index r = 0; r < count; ++r) {
      const float* row = rows.row(task * block + r);
      for (Index n = 0; n < std::ssize(line); ++n)
        line[n][r] = row[std::clamp<Index>(n - margin, 0, rows.cols - 1)];
    }
    for (int pass = 0; pass < 4; ++pass) {
      Column sum = {};
      for (Index n = 0; n < spacing; ++n) {
        for (Index r = 0; r < block; ++r) sum[r] += line[n][r];
      }
      for (Index n = 0; n + spacing < std::ssize(line); ++n) {
        const Column leaving = line[n];
        const Column entering = line[n + spacing];
        line[n] = sum;
        for (Index r = 0; r < block; ++r) sum[r] += entering[r] - leaving[r];
      }
    }
    const double scale = std::pow(spacing, -4.0);
    for (Index r = 0; r < count; ++r) {
      float* row = smooth_.row(task * block + r);
      for (Index n = 0; n < rows.cols; ++n) row[n] = static_cast<float>(line[n][r] * scale);
    }
  });
}

Plane SmoothRows::columns(double first, Index count, const Execution& execution) const {
  const auto left = static_cast<Index>(std::floor(first)) - 1;
  Plane result(smooth_.rows, count);
  std::array<float, 4> weights{};
  for (int tap = 0; tap < 4; ++tap) weights[tap] = static_cast<float>(cubic(left + tap - first));
  parallel_for(execution, smooth_.rows, [&](Index row, int) {
    for (Index i = 0; i < count; ++i) {
      float sum = 0;
      for (int tap = 0; tap < 4; ++tap)
        sum += weights[tap] *
               smooth_.row(row)[std::clamp<Index>(left + tap + i * spacing_, 0, smooth_.cols - 1)];
      result.row(row)[i] = sum;
    }
  });
  return result;
}

}  // namespace clce
