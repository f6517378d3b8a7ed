#include "operators/upright_detector.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/blocks.hpp"

namespace clce {
namespace {

double channels_per_row(const ConeBeam& cone) {
  return std::tan(cone.roll()) * cone.row_pitch() / cone.fan().channel_pitch();
}

// For the upright channels, which are narrower by the cosine.
double rows_per_channel(const ConeBeam& cone) {
  return -std::sin(2 * cone.roll()) / 2 * cone.fan().channel_pitch() / cone.row_pitch();
}

// The upright samples that hold a measured line of `count`, under any shift between two.
Range sheared_span(Index count, double shift, double other_shift) {
  const auto [low, high] = std::minmax(shift, other_shift);
  return {static_cast<Index>(std::floor(-high)) - 1,
          count + static_cast<Index>(std::ceil(-low)) + 1};
}

// Upright sample i is measured sample i + shift. Each side has a range of a line.
struct LineShift {
  const LanczosTaps& taps;
  Range measured;
  Range upright;
  bool repeats_edges;

  // Calls visit(weight, upright index, measured index) for each term, with indices from the ranges'
  // starts.
  template <class Visit>
  void for_each_term(const Visit& visit) const {
    for (int tap = 0; tap < LanczosTaps::size; ++tap) {
      const float weight = taps.weights[tap];
      const Index offset = upright.first + taps.first + tap - measured.first;
      const Index first = std::clamp<Index>(-offset, 0, upright.size());
      const Index end = std::clamp(measured.size() - offset, first, upright.size());
#pragma omp simd
      for (Index i = first; i < end; ++i) visit(weight, i, i + offset);
      if (!repeats_edges) continue;
      for (Index i = 0; i < first; ++i) visit(weight, i, 0);
      for (Index i = end; i < upright.size(); ++i) visit(weight, i, measured.size() - 1);
    }
  }

  void apply(const float* from, float* to) const {
    std::fill_n(to, upright.size(), 0.0F);
    for_each_term([=](float weight, Index i, Index j) { to[i] += weight * from[j]; });
  }

  void add_transposed(const float* from, float* to) const {
    for_each_term([=](float weight, Index i, Index j) { to[j] += weight * from[i]; });
  }
};

// Transposes in strips, whose lines stay in the cache.
void transpose_view(BlockKernels::Kernel kernel, Strided<const float> from, Strided<float> to,
                    Index rows, Index cols) {
  constexpr Index strip = 16;
  for (Index row = 0; row < rows; row += strip) {
    for (Index col = 0; col < cols; col += 4 * strip) {
      kernel({from.data + row * from.row_step + col * from.col_step, from.row_step, from.col_step},
             {to.data + row * to.row_step + col * to.col_step, to.row_step, to.col_step},
             std::min(strip, rows - row), std::min(4 * strip, cols - col));
    }
  }
}

}  // namespace

ConeBeam set_upright(const ConeBeam& cone) {
  if (cone.roll() == 0) return cone;
  const FanBeam& fan = cone.fan();
  Range channels = sheared_span(cone.channels(), -cone.center_row() * channels_per_row(cone),
                                (cone.rows() - 1 - cone.center_row()) * channels_per_row(cone));
  channels = {std::min(channels.first, static_cast<Index>(fan.center())),
              std::max(channels.end, static_cast<Index>(fan.center()) + 2)};
  const Range rows =
      sheared_span(cone.rows(), (channels.first - fan.center()) * rows_per_channel(cone),
                   (channels.end - 1 - fan.center()) * rows_per_channel(cone));
  const double cosine = std::cos(cone.roll());
  return ConeBeam::flat({0}, rows.size(), channels.size(), cone.row_pitch() / cosine,
                        fan.channel_pitch() * cosine, fan.source_to_center(),
                        cone.source_to_detector(),
                        {fan.center() - channels.first, cone.center_row() - rows.first})
      .with_path(cone.angles(), cone.heights());
}

UprightDetector::UprightDetector(const ConeBeam& measured, Use use)
    : measured_(measured),
      upright_(set_upright(measured)),
      repeats_edges_(use == Use::fbp),
      cell_weights_(upright_.channels(), upright_.rows()) {
  const FanBeam& fan = upright_.fan();
  for (Index n = 0; n < fan.channels(); ++n) {
    const double slope = upright_.row_pitch() / upright_.source_to_detector() *
                         (fan.detector() == Detector::arc ? 1 : std::cos(fan.fan_angle(n)));
    for (Index row = 0; row < upright_.rows(); ++row) {
      const double secant = std::sqrt(1 + square((row - upright_.center_row()) * slope));
      cell_weights_.row(n)[row] = static_cast<float>(use == Use::fbp ? 1 / secant : secant);
    }
  }
  if (measured.roll() == 0) return;
  for (Index row = 0; row < measured.rows(); ++row) row_shifts_.emplace_back(channel_shift(row));
  for (Index n = 0; n < fan.channels(); ++n) {
    column_shifts_.emplace_back(measured.center_row() - upright_.center_row() +
                                (n - fan.center()) * rows_per_channel(measured));
  }
}

double UprightDetector::channel_shift(Index row) const {
  if (measured_.roll() == 0) return 0;
  return measured_.fan().center() - upright_.fan().center() +
         (row - measured_.center_row()) * channels_per_row(measured_);
}

Range UprightDetector::measured_rows(Range rows) const {
  if (column_shifts_.empty()) return rows;
  const auto [low, high] = std::minmax(column_shifts_.front().first, column_shifts_.back().first);
  const Index first = std::clamp<Index>(rows.first + low, 0, measured_.rows() - 1);
  return {first, std::clamp(rows.end + high + LanczosTaps::size, first + 1, measured_.rows())};
}

void UprightDetector::weigh(const float* weights, const PackedView& packed) const {
  for (Index n = 0; n < upright_.channels(); ++n) {
    const float* cells = cell_weights_.row(n) + packed.rows.first;
    float* column = packed.data + n * packed.stride;
    const float weight = weights[n];
#pragma omp simd
    for (Index i = 0; i < packed.rows.size(); ++i) column[i] *= weight * cells[i];
  }
}

void UprightDetector::pack(const float* view, const float* weights, const PackedView& packed,
                           Scratch& scratch) const {
  const auto copy = kernels<BlockKernels>().copy;
  const Range rows = measured_rows(packed.rows);
  const Index width = measured_.channels();
  const Index channels = upright_.channels();
  if (row_shifts_.empty()) {
    transpose_view(copy, {view, width, 1}, {packed.data, 1, packed.stride}, rows.size(), width);
  } else {
    float* sheared = scratch.take(2 * rows.size() * channels);
    float* columns = sheared + rows.size() * channels;
    for (Index i = 0; i < rows.size(); ++i) {
      LineShift{row_shifts_[rows.first + i], {0, width}, {0, channels}, repeats_edges_}.apply(
          view + i * width, sheared + i * channels);
    }
    transpose_view(copy, {sheared, channels, 1}, {columns, 1, rows.size()}, rows.size(), channels);
    for (Index n = 0; n < channels; ++n) {
      LineShift{column_shifts_[n], rows, packed.rows, repeats_edges_}.apply(
          columns + n * rows.size(), packed.data + n * packed.stride);
    }
  }
  weigh(weights, packed);
}

void UprightDetector::add_unpacked(const PackedView& packed, const float* weights, float* view,
                                   Scratch& scratch) const {
  const BlockKernels& blocks = kernels<BlockKernels>();
  const Range rows = measured_rows(packed.rows);
  const Index width = measured_.channels();
  const Index channels = upright_.channels();
  weigh(weights, packed);
  if (row_shifts_.empty()) {
    transpose_view(blocks.add, {packed.data, 1, packed.stride}, {view, width, 1}, rows.size(),
                   width);
    return;
  }
  float* sheared = scratch.take(2 * rows.size() * channels);
  float* columns = sheared + rows.size() * channels;
  std::fill_n(columns, rows.size() * channels, 0.0F);
  for (Index n = 0; n < channels; ++n) {
    LineShift{column_shifts_[n], rows, packed.rows, repeats_edges_}.add_transposed(
        packed.data + n * packed.stride, columns + n * rows.size());
  }
  transpose_view(blocks.copy, {columns, 1, rows.size()}, {sheared, channels, 1}, rows.size(),
                 channels);
  for (Index i = 0; i < rows.size(); ++i) {
    LineShift{row_shifts_[rows.first + i], {0, width}, {0, channels}, repeats_edges_}
        .add_transposed(sheared + i * channels, view + i * width);
  }
}

}  // namespace clce
