#include "diagnosis/gain_octaves.hpp"

#include <algorithm>
#include <array>

#include "clce/cone_geometry.hpp"
#include "numerics/robust.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

Index mirrored(Index i, Index size) { return i < 0 ? -1 - i : std::min(i, 2 * size - 1 - i); }

}  // namespace

Plane take_octave(Plane& rest, Index row_gap, Index channel_gap) {
  Plane detail(rest.rows, rest.cols);
  Series padded(rest.cols + 4 * channel_gap);
  for (Index row = 0; row < rest.rows; ++row) {
    for (Index n = 0; n < std::ssize(padded) && channel_gap > 0; ++n)
      padded[n] = rest.row(row)[mirrored(n - 2 * channel_gap, rest.cols)];
    std::array<const float*, 5> taps{};
    for (Index i = 0; i < 5; ++i) {
      taps[i] = channel_gap > 0 ? padded.data() + i * channel_gap
                                : rest.row(mirrored(row + (i - 2) * row_gap, rest.rows));
    }
    float* out = detail.row(row);
    for (Index n = 0; n < rest.cols; ++n)
      out[n] = (6 * taps[2][n] - 4 * (taps[1][n] + taps[3][n]) + taps[0][n] + taps[4][n]) / 16;
  }
  for (Index i = 0; i < rest.size(); ++i) rest.data[i] -= detail.data[i];
  return detail;
}

Plane odd_part(Input detail, const MirrorLine* line) {
  Plane odd(detail.rows, detail.cols);
  for (Index i = 0; i < odd.size(); ++i) odd.data[i] = detail.data[i] / 2;
  if (line == nullptr) return odd;
  const auto [center, center_row, roll, aspect] = *line;
  const double cosine = std::cos(2 * roll);
  const double sine = std::sin(2 * roll);
  for (Index row = 0; row < detail.rows; ++row) {
    const double up = (row - center_row) * aspect;
    for (Index n = 0; n < detail.cols; ++n) {
      const double across = n - center;
      const double x = center - across * cosine + up * sine;
      const double y = center_row + (across * sine + up * cosine) / aspect;
      if (x < -0.5 || x > detail.cols - 0.5 || y < -0.5 || y > detail.rows - 0.5) continue;
      // Truncation is the floor here, and costs far less.
      const auto left = static_cast<Index>(x + 1) - 1;
      const auto below = static_cast<Index>(y + 1) - 1;
      const auto along = [&](Index other) {
        const float* cells = detail.row(mirrored(other, detail.rows));
        const float first = cells[mirrored(left, detail.cols)];
        return first + (x - left) * (cells[mirrored(left + 1, detail.cols)] - first);
      };
      odd.row(row)[n] -=
          static_cast<float>(along(below) * (below + 1 - y) + along(below + 1) * (y - below)) / 2;
    }
  }
  return odd;
}

Plane difference(Input first, Input second, float scale) {
  Plane result(first.rows, first.cols);
  for (Index i = 0; i < result.size(); ++i)
    result.data[i] = scale * (first.data[i] - second.data[i]);
  return result;
}

bool is_mirrored(Input detail, const MirrorLine& line) {
  const Plane odd = odd_part(detail, &line);
  Series odds;
  Series evens;
  for (Index i = 0; i < detail.size(); i += detail.size() / 8192 | 1) {
    if (odd.data[i] == detail.data[i] / 2) continue;
    odds.push_back(odd.data[i]);
    evens.push_back(detail.data[i] - odd.data[i]);
  }
  return 2 * robust_deviation(std::move(odds)) < robust_deviation(std::move(evens));
}

void add_gains(Input detail, TileSize size, double expected, Output gains) {
  std::vector<double> columns(detail.cols);
  std::vector<double> sums(detail.cols + 1);
  Range rows;
  const auto add_row = [&](Index row, double sign) {
    for (Index n = 0; n < detail.cols; ++n) columns[n] += sign * square(detail.row(row)[n]);
  };
  for (Index row = 0; row < detail.rows; ++row) {
    while (rows.end < std::min(row + size.rows / 2 + 1, detail.rows)) add_row(rows.end++, 1);
    while (rows.first < row - size.rows / 2) add_row(rows.first++, -1);
    std::partial_sum(columns.begin(), columns.end(), sums.begin() + 1);
    for (Index n = 0; n < detail.cols; ++n) {
      const Range near = {std::max<Index>(n - size.channels / 2, 0),
                          std::min(n + size.channels / 2 + 1, detail.cols)};
      const double seen = (sums[near.end] - sums[near.first]) / (near.size() * rows.size());
      gains.row(row)[n] +=
          static_cast<float>(detail.row(row)[n] * expected / std::max(seen, expected));
    }
  }
}

}  // namespace clce
