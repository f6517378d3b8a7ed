#include "completion/fitted_prior.hpp"

#include <algorithm>
#include <cmath>

#include "support/parallel.hpp"

namespace clce {
namespace {

// The bow-tie's half width at frequency 0, in harmonics.
constexpr double waist = 10;

// How power typically falls across the bow-tie.
double typical_profile(double place) {
  constexpr double inside = bow_tie_columns;
  const double ratio = place < inside ? place / inside : (1 - inside) / (1.02 - place);
  return 1 / (1 + square(ratio / 0.25) + std::pow(ratio / 0.65, 10));
}

}  // namespace

FittedPrior::FittedPrior(const Layout& layout, const std::vector<double>& power, double noise,
                         const Execution& execution)
    : execution_(execution),
      limit_(static_cast<int>(layout.harmonic_limit)),
      table_(layout.max_frequency() + 1) {
  const auto width = [&](Index frequency) {
    return waist + layout.bow_tie * layout.radians_per_bin() * frequency;
  };
  const double span = std::log(width(layout.max_frequency() + 1) / waist);
  // Each row of knots starts with the power of the bins near it, less the noise.
  std::array<double, rows> log_level{};
  std::array<double, rows> weight{};
  for (Index frequency = 0; frequency < std::ssize(table_); ++frequency) {
    SpectrumRow& row = table_[frequency];
    const double place = std::log(width(frequency) / waist) / span * (rows - 1);
    row.knot_above = std::min(static_cast<int>(place), rows - 2);
    row.knot_fraction = static_cast<float>(place - row.knot_above);
    row.inverse_width = static_cast<float>(1 / width(frequency));
    const double seen = power[std::min(frequency, std::ssize(power) - 1)];
    const double signal = std::max(seen - noise, 0.02 * seen) + 1e-20;
    const Index knot = std::lround(place);
    log_level[knot] += std::log(signal * layout.views / (0.55 * width(frequency)));
    weight[knot] += 1;
  }
  double level = 0;
  for (int row = 0; row < rows; ++row) {
    if (weight[row] > 0) level = log_level[row] / weight[row];
    for (int col = 0; col < cols; ++col) {
      const double shared = level + std::log(typical_profile(col / (cols - 1.0)));
      knots_[0][row * cols + col].log_variance = shared;
      // Channel aliasing, the commonest cause of disagreement, grows with the frequency.
      knots_[1][row * cols + col].log_variance = shared - 9 + 4.5 * row / (rows - 1);
    }
  }
  tabulate();
}

void FittedPrior::look_up(const LinkBatch& batch, LinkVariances* out) const {
  kernels<LinkKernels>().look_up(batch, table_.data(), limit_, out);
}

// Scaling by seen / expected is safe but slow where noise or a neighbour hides the knot, so the
// stride grows for as long as the direction holds.
void FittedPrior::Knot::update(double seen, double expected) {
  // Knots with few bins are shrunk towards their initial value.
  constexpr double prior_bins = 4;
  const double change = std::log((seen + prior_bins) / (std::max(expected, 0.0) + prior_bins));
  stride = change * last_change >= 0 ? stride * 1.4 : 1;
  last_change = change;
  const double most = std::max(std::abs(change), 1.5);
  log_variance = std::clamp(log_variance + std::clamp(stride * change, -most, most), -60.0, 60.0);
}

void FittedPrior::update(std::span<const Evidence> parts) {
  parallel_for(execution_, rows, [&](Index row, int) {
    std::array<std::array<double, 4>, spectrum_columns> columns{};
    for (const Evidence& part : parts) {
      for (int column = 0; column < spectrum_columns; ++column) {
        const EvidenceSums& sums = part[row * spectrum_columns + column];
        const std::array terms = {sums.seen_shared, sums.expected_shared, sums.seen_own,
                                  sums.expected_own};
        for (int i = 0; i < 4; ++i) columns[column][i] += terms[i];
      }
    }
    for (int col = 0; col < cols; ++col) {
      std::array<double, 4> total{};
      for (int column = std::max((col - 1) * refinement, 0);
           column < std::min((col + 1) * refinement, spectrum_columns); ++column) {
        const double weight = 1 - std::abs(static_cast<double>(column) / refinement - col);
        for (int i = 0; i < 4; ++i) total[i] += weight * columns[column][i];
      }
      knots_[0][row * cols + col].update(total[0], total[1]);
      knots_[1][row * cols + col].update(total[2], total[3]);
    }
  });
  tabulate();
}

void FittedPrior::tabulate() {
  parallel_blocks(execution_, std::ssize(table_), 8, [&](Index first, Index end) {
    for (SpectrumRow& row : std::span(table_).subspan(first, end - first)) {
      for (int part = 0; part < 2; ++part) {
        const Knot* above = &knots_[part][row.knot_above * cols];
        const auto at = [&](int col) {
          return above[col].log_variance +
                 row.knot_fraction * (above[cols + col].log_variance - above[col].log_variance);
        };
        double value = std::exp(at(0));
        row.variances[0][part] = static_cast<float>(value);
        for (int col = 1; col < cols; ++col) {
          const double factor = std::exp((at(col) - at(col - 1)) / refinement);
          for (int i = 1; i <= refinement; ++i) {
            value *= factor;
            row.variances[(col - 1) * refinement + i][part] = static_cast<float>(value);
          }
        }
      }
    }
  });
}

}  // namespace clce
