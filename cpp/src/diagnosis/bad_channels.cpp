#include <algorithm>
#include <cmath>
#include <numeric>

#include "diagnosis/faults.hpp"
#include "numerics/robust.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Up to this many bad channels in a row can be told from their surroundings.
constexpr Index max_run = 5;
constexpr Index neighbourhood = 20;

// Of the step from each channel to the next, over the views.
struct Steps {
  Series typical;
  /// The mean distance from the typical step, which rare large steps raise too.
  Series deviation;
};

Steps measure_steps(Input turn, const Execution& execution) {
  const Index count = turn.cols - 1;
  Steps steps{Series(count), Series(count)};
  parallel_for(execution, count, [&](Index n, int) {
    Series values(turn.rows);
    for (Index m = 0; m < turn.rows; ++m) values[m] = turn.row(m)[n + 1] - turn.row(m)[n];
    const auto low = values.begin() + turn.rows / 4;
    const auto high = values.end() - turn.rows / 4 - 1;
    std::ranges::nth_element(values, low);
    std::nth_element(low + 1, high, values.end());
    // Unlike a median, the mean of the middle half does not jump when counts are few.
    const double typical = std::accumulate(low, high + 1, 0.0) / (high + 1 - low);
    double distance = 0;
    for (const float value : values) distance += std::abs(value - typical);
    steps.typical[n] = static_cast<float>(typical);
    steps.deviation[n] = static_cast<float>(distance / turn.rows);
  });
  return steps;
}

Series without_trend(Series values) {
  const Series trend = running_median(values, max_run);
  for (Index n = 0; n < std::ssize(values); ++n) values[n] -= trend[n];
  return values;
}

Series magnitudes(Series values) {
  for (float& value : values) value = std::abs(value);
  return values;
}

// The largest value near the place where channel n's rays are seen again; 0 off the detector.
float across_center(const Series& values, Index n, double center) {
  const auto mirrored = static_cast<Index>(std::lround(2 * center - n));
  return quantile(part(values, mirrored - 3, mirrored + 2), 1);
}

// How much of a channel's offset comes in one step before it and goes in one step after it. The
// object's edge only comes.
float boxed_part(const Series& jumps, Index n, float offset) {
  const Series before = part(jumps, n - max_run, n - 1);
  const Series after = part(jumps, n, n + max_run - 1);
  return offset > 0 ? std::min({offset, std::ranges::max(before), -std::ranges::min(after)})
                    : std::min({-offset, -std::ranges::min(before), std::ranges::max(after)});
}

void flag_offsets(const Steps& steps, Index views, double center, float resolution, Flags& bad) {
  const Series jumps = without_trend(steps.typical);
  Series profile(bad.size());
  std::partial_sum(jumps.begin(), jumps.end(), profile.begin() + 1);
  const Series offsets = without_trend(profile);
  const Series sizes = magnitudes(jumps);
  // Every channel of a real detector is a little off.
  const Series pattern = running_median(sizes, neighbourhood);
  // At the very ends, a fault cannot be told from an edge.
  for (Index n = 2; n + 1 < std::ssize(jumps); ++n) {
    const float chance =
        std::max(steps.deviation[n - 1], steps.deviation[n]) / std::sqrt(static_cast<float>(views));
    const float limit =
        std::max({resolution, 8 * chance, 10 * pattern[n], 3 * across_center(sizes, n, center)});
    if (boxed_part(jumps, n, offsets[n]) > limit) bad[n] = true;
  }
}

void flag_flicker(Input turn, const Steps& steps, double center, float resolution, Flags& bad,
                  const Execution& execution) {
  // The median and the mean distance from the line through both neighbours, less the fixed part.
  Series flicker(turn.cols);
  Series roughness(turn.cols);
  parallel_for(execution, turn.cols - 2, [&](Index before, int) {
    const float fixed = steps.typical[before + 1] - steps.typical[before];
    Series distances(turn.rows);
    for (Index m = 0; m < turn.rows; ++m) {
      const float* three = turn.row(m) + before;
      distances[m] = std::abs(three[0] - 2 * three[1] + three[2] - fixed) / 2;
    }
    roughness[before + 1] = std::accumulate(distances.begin(), distances.end(), 0.0F) / turn.rows;
    flicker[before + 1] = median(std::move(distances));
  });
  const float factor = 2 + 8 / std::sqrt(static_cast<float>(turn.rows));
  for (Index n = 2; n + 2 < turn.cols; ++n) {
    const float usual = std::max(median(part(roughness, n - 2 * max_run, n - 2)),
                                 median(part(roughness, n + 2, n + 2 * max_run)));
    // Half of a channel's flicker shows in each neighbour.
    const float spill = 0.8F * std::max(flicker[n - 1], flicker[n + 1]);
    const float mirrored = 2 * across_center(flicker, n, center);
    if (flicker[n] > std::max({resolution, factor * usual, spill, mirrored})) bad[n] = true;
  }
}

// Channels that never change, between ones that mostly do. Air has no such neighbour outside it.
void flag_stuck(Input turn, float resolution, Flags& bad) {
  std::vector<int> changes(turn.cols);
  std::vector<int> moves(turn.cols);
  for (Index m = 1; m < turn.rows; ++m) {
    for (Index n = 0; n < turn.cols; ++n) {
      const float change = std::abs(turn.row(m)[n] - turn.row(m - 1)[n]);
      changes[n] += static_cast<int>(change > 0);
      moves[n] += static_cast<int>(change > resolution / 100);
    }
  }
  Index before = -1;
  for (Index n = 0; n < turn.cols; ++n) {
    if (changes[n] == 0) continue;
    if (before >= 0 && 2 * Index{std::min(moves[before], moves[n])} > turn.rows) {
      std::fill(bad.begin() + before + 1, bad.begin() + n, true);
    }
    before = n;
  }
}

// The end channels are never flagged, so each run has a good channel on both sides.
void fill_in(Output turn, const Flags& bad) {
  Index before = 0;
  for (Index after = 1; after < turn.cols; ++after) {
    if (bad[after]) continue;
    for (Index n = before + 1; n < after; ++n) {
      const float share = static_cast<float>(n - before) / (after - before);
      for (Index m = 0; m < turn.rows; ++m) {
        turn.row(m)[n] = std::lerp(turn.row(m)[before], turn.row(m)[after], share);
      }
    }
    before = after;
  }
}

}  // namespace

Flags mend_channels(Output turn, double center, float resolution, const Execution& execution) {
  Flags bad(turn.cols);
  if (!shows_faults(turn)) return bad;
  flag_stuck(turn, resolution, bad);
  fill_in(turn, bad);
  const Steps steps = measure_steps(turn, execution);
  flag_offsets(steps, turn.rows, center, resolution, bad);
  flag_flicker(turn, steps, center, resolution, bad, execution);
  fill_in(turn, bad);
  return bad;
}

}  // namespace clce
