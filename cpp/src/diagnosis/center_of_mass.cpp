#include "diagnosis/center_of_mass.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/robust.hpp"
#include "numerics/smoothing.hpp"

namespace clce {
namespace {

constexpr Index shadow_bands = 64;
/// Neighbouring views err alike, so the error is judged from this many sectors.
constexpr Index sectors = 12;

// The line through the two ends of a view.
struct AirLine {
  float first;
  float slope;

  AirLine(const float* row, Index channels) {
    const Index width = std::max<Index>(channels / 32, 2);
    first = midmean({row, row + width});
    slope = (midmean({row + channels - width, row + channels}) - first) / (channels - width);
    first -= slope * (width - 1) / 2;
  }
  [[nodiscard]] double at(double channel) const { return first + slope * channel; }
};

// The channels that the object ever covers, with a margin. Air beyond them would only add noise.
std::pair<Index, Index> shadow_of(Input slice, const std::vector<AirLine>& air,
                                  const Execution& execution) {
  // As a fraction of the highest band, and as a multiple of the ends.
  constexpr float faintest = 0.05F;
  constexpr float above_noise = 2;
  const Index spacing = std::max<Index>(slice.cols / shadow_bands, 1);
  const Plane bands = band_means(slice, 0, spacing, ceil_div(slice.cols, spacing), execution);
  Series levels(bands.cols);
  for (Index band = 0; band < bands.cols; ++band) {
    Series values(slice.rows);
    for (Index view = 0; view < slice.rows; ++view)
      values[view] = static_cast<float>(bands.row(view)[band] - air[view].at(band * spacing));
    // The median of a few views leaves less noise.
    levels[band] = quantile(magnitudes(running_median(values, 1 + slice.rows / 64)), 1);
  }
  // The ends are air, and show how high noise reaches.
  const float least = std::max(faintest * quantile(levels, 1),
                               above_noise * std::max(levels.front(), levels.back()));
  const auto is_covered = [&](float level) { return level > least; };
  const Index first = std::ranges::find_if(levels, is_covered) - levels.begin();
  const Index last = levels.rend() - std::find_if(levels.rbegin(), levels.rend(), is_covered) - 1;
  return {(first - 2) * spacing, (last + 2) * spacing};
}

// Least squares for c + a cos(angle) + b sin(angle).
struct Sinusoid {
  std::array<double, 3> terms{};
  /// The variance of c, for points of unit variance.
  double variance = 0;

  Sinusoid(const std::vector<double>& angles, const std::vector<double>& values) {
    std::array<std::array<double, 4>, 3> rows{};
    for (std::size_t i = 0; i < angles.size(); ++i) {
      const std::array<double, 4> point = {std::cos(angles[i]), std::sin(angles[i]), 1, values[i]};
      for (int row = 0; row < 3; ++row) {
        for (int col = 0; col < 4; ++col) rows[row][col] += point[row] * point[col];
      }
    }
    for (int pivot = 0; pivot < 3; ++pivot) {
      for (int row = 0; row < 3; ++row) {
        const double factor = row == pivot ? 0 : rows[row][pivot] / rows[pivot][pivot];
        for (int col = 0; col < 4; ++col) rows[row][col] -= factor * rows[pivot][col];
      }
    }
    for (int row = 0; row < 3; ++row) terms[row] = rows[row][3] / rows[row][row];
    variance = 1 / rows[2][2];
  }
  [[nodiscard]] double at(double angle) const {
    return terms[0] * std::cos(angle) + terms[1] * std::sin(angle) + terms[2];
  }
};

}  // namespace

Alignment align_by_mass(Input slice, const Sampling& stated, const Execution& execution) {
  const Alignment undecided = {{stated.geometry.center()}, HUGE_VAL, false};
  if (stated.geometry.detector() != Detector::parallel || !stated.coverage.is_complete() ||
      slice.rows < 2 * sectors || slice.cols < shadow_bands / 2)
    return undecided;
  std::vector<AirLine> air;
  for (Index view = 0; view < slice.rows; ++view) air.emplace_back(slice.row(view), slice.cols);
  const auto [first, last] = shadow_of(slice, air, execution);
  if (first < 0 || last >= slice.cols || first >= last) return undecided;

  std::vector<double> angles;
  std::vector<double> centers;
  Series masses;
  for (Index rank = 0; rank < slice.rows; ++rank) {
    const Index view = stated.order.view(rank);
    double mass = 0;
    double moment = 0;
    for (Index n = first; n <= last; ++n) {
      mass += slice.row(view)[n] - air[view].at(n);
      moment += n * (slice.row(view)[n] - air[view].at(n));
    }
    angles.push_back(stated.order.angle(rank));
    centers.push_back(moment / mass);
    masses.push_back(static_cast<float>(mass));
  }
  // Every view of an object within the field holds the same mass.
  const float mass = median(masses);
  for (float& own : masses) own = own / mass - 1;
  if (!(quantile(magnitudes(masses), 0.9) < 0.2F)) return undecided;
  const Sinusoid fit(angles, centers);
  std::array<double, sectors> residuals{};
  for (Index rank = 0; rank < slice.rows; ++rank)
    residuals[rank * sectors / slice.rows] += centers[rank] - fit.at(angles[rank]);
  double squares = 0;
  for (const double sum : residuals) squares += square(sum) * sectors / slice.rows;
  // What the fit cannot show, such as beam hardening, moves a measured centre by about this.
  constexpr double bias = 0.3;
  const double error = std::sqrt(fit.variance * squares / (sectors - 3) + square(bias));
  if (!(error < 2 && fit.terms[2] > first && fit.terms[2] < last)) return undecided;
  return {{fit.terms[2]}, error, false};
}

}  // namespace clce
