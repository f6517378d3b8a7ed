#include "completion/fitted_prior.hpp"

#include <algorithm>
#include <cmath>

namespace clce {
namespace {

// The bow-tie's half width at frequency 0, in harmonics.
constexpr double waist = 10;
// The share of the columns that lie inside the bow-tie. The rest reach out to any harmonic.
constexpr float inside = 0.8F;

// A harmonic of `ratio` times the bow-tie's half width lies this far across the columns.
float across(float ratio) {
  const float outside = 1 - (1 - inside) / std::max(ratio, 1.0F);
  return std::min(inside * ratio, outside);
}

// How power typically falls across the bow-tie.
double typical_profile(double place) {
  const double ratio = place < inside ? place / inside : (1 - inside) / (1.02 - place);
  return 1 / (1 + square(ratio / 0.25) + std::pow(ratio / 0.65, 10));
}

}  // namespace

FittedPrior::FittedPrior(const Layout& layout, const std::vector<double>& power, double noise)
    : limit_(layout.harmonic_limit), table_(layout.max_frequency() + 1) {
  const auto width = [&](Index frequency) {
    return waist + layout.bow_tie * layout.radians_per_bin() * frequency;
  };
  const double span = std::log(width(layout.max_frequency() + 1) / waist);
  // Each row of knots starts with the power of the bins near it, less the noise.
  std::array<double, rows> log_level{};
  std::array<double, rows> weight{};
  for (Index frequency = 0; frequency < std::ssize(table_); ++frequency) {
    Row& row = table_[frequency];
    row.place = static_cast<float>(std::log(width(frequency) / waist) / span * (rows - 1));
    row.inverse_width = static_cast<float>(1 / width(frequency));
    const double seen = power[std::min(frequency, std::ssize(power) - 1)];
    const double signal = std::max(seen - noise, 0.02 * seen) + 1e-20;
    const Index knot = std::lround(row.place);
    log_level[knot] += std::log(signal * layout.views / (0.55 * width(frequency)));
    weight[knot] += 1;
  }
  double level = 0;
  for (int row = 0; row < rows; ++row) {
    if (weight[row] > 0) level = log_level[row] / weight[row];
    for (int col = 0; col < cols; ++col) {
      const double shared = level + std::log(typical_profile(col / (cols - 1.0)));
      shared_[row * cols + col].log_variance = shared;
      // Channel aliasing, the commonest cause of disagreement, grows with the frequency.
      own_[row * cols + col].log_variance = shared - 9 + 4.5 * row / (rows - 1);
    }
  }
  tabulate();
}

std::array<int, fft_lanes> FittedPrior::columns(const Row& row, Index harmonic) const {
  std::array<int, fft_lanes> columns{};
  for (int lane = 0; lane < fft_lanes; ++lane) {
    const float ratio =
        std::abs(static_cast<float>(static_cast<int>(harmonic) + lane)) * row.inverse_width;
    // NOLINTNEXTLINE(bugprone-incorrect-roundings): it is never negative, and this vectorises.
    columns[lane] = static_cast<int>(across(ratio) * (fine_cols - 1) + 0.5F);
  }
  return columns;
}

LinkValues FittedPrior::variances(Index frequency, Index harmonic) const {
  const Row& row = table_[frequency];
  const auto column = columns(row, harmonic);
  LinkValues values{};
  for (int lane = 0; lane < fft_lanes; ++lane) {
    if (harmonic + lane < -limit_ || harmonic + lane >= limit_) continue;
    values.shared.lane[lane] = row.shared[column[lane]];
    values.own.lane[lane] = row.own[column[lane]];
  }
  return values;
}

void FittedPrior::add_evidence(Index frequency, Index harmonic, const LinkValues& seen,
                               const LinkValues& expected, Evidence& evidence) const {
  const Row& row = table_[frequency];
  const auto column = columns(row, harmonic);
  const int top = std::min(static_cast<int>(row.place), rows - 2);
  const double down = row.place - top;
  for (int lane = 0; lane < fft_lanes; ++lane) {
    const int left = std::min(column[lane] / refinement, cols - 2);
    const double right = static_cast<double>(column[lane]) / refinement - left;
    const auto add = [&](int knot, double weight) {
      evidence[knot].seen_shared += weight * seen.shared.lane[lane];
      evidence[knot].expected_shared += weight * expected.shared.lane[lane];
      evidence[knot].seen_own += weight * seen.own.lane[lane];
      evidence[knot].expected_own += weight * expected.own.lane[lane];
    };
    add(top * cols + left, (1 - down) * (1 - right));
    add(top * cols + left + 1, (1 - down) * right);
    add((top + 1) * cols + left, down * (1 - right));
    add((top + 1) * cols + left + 1, down * right);
  }
}

// Scaling by seen / expected is safe but slow where noise or a neighbour hides the knot, so the
// stride grows for as long as the direction holds.
void FittedPrior::Knot::update(double seen, double expected) {
  // A knot that only a few bins speak for stays near its start.
  constexpr double doubt = 4;
  const double change = std::log((seen + doubt) / (std::max(expected, 0.0) + doubt));
  stride = change * last_change >= 0 ? stride * 1.4 : 1;
  last_change = change;
  const double most = std::max(std::abs(change), 1.5);
  log_variance = std::clamp(log_variance + std::clamp(stride * change, -most, most), -60.0, 60.0);
}

void FittedPrior::update(const Evidence& evidence) {
  for (int knot = 0; knot < rows * cols; ++knot) {
    shared_[knot].update(evidence[knot].seen_shared, evidence[knot].expected_shared);
    own_[knot].update(evidence[knot].seen_own, evidence[knot].expected_own);
  }
  tabulate();
}

void FittedPrior::tabulate() {
  for (Row& row : table_) {
    const int top = std::min(static_cast<int>(row.place), rows - 2);
    const double down = row.place - top;
    const auto fill = [&](const auto& knots, std::array<float, fine_cols>& values) {
      const auto at = [&](int col) {
        return std::lerp(knots[top * cols + col].log_variance,
                         knots[(top + 1) * cols + col].log_variance, down);
      };
      double value = std::exp(at(0));
      values[0] = static_cast<float>(value);
      for (int col = 1; col < cols; ++col) {
        const double factor = std::exp((at(col) - at(col - 1)) / refinement);
        for (int i = 1; i <= refinement; ++i) {
          value *= factor;
          values[(col - 1) * refinement + i] = static_cast<float>(value);
        }
      }
    };
    fill(shared_, row.shared);
    fill(own_, row.own);
  }
}

}  // namespace clce
