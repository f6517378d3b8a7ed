// A channel's gain adds a constant to its line integrals, which FBP draws as a ring.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "diagnosis/channel_steps.hpp"
#include "diagnosis/gain_octaves.hpp"

namespace clce {
namespace {

// Detail coarser than 2^octaves channels is taken to be the object's.
constexpr int octaves = 5;

// The octaves of the profiles that have these steps, finest first. They go on beyond their ends by
// point reflection, which keeps their slopes.
std::vector<Plane> octaves_of(Input steps) {
  const Index count = steps.cols;
  const Index margin = std::min(Index{2} << octaves, count);
  Plane rest(steps.rows, count + 1 + 2 * margin, 0);
  for (Index row = 0; row < rest.rows; ++row) {
    for (Index n = -margin; n < count + margin; ++n) {
      float* profile = rest.row(row) + margin + n;
      profile[1] = profile[0] + steps.row(row)[n < 0 ? -1 - n : std::min(n, 2 * count - 1 - n)];
    }
  }
  std::vector<Plane> details;
  for (int octave = 0; octave < octaves; ++octave) {
    const Plane detail = take_octave(rest, 0, Index{1} << octave);
    details.emplace_back(rest.rows, count + 1);
    for (Index row = 0; row < rest.rows; ++row)
      std::copy_n(detail.row(row) + margin, count + 1, details.back().row(row));
  }
  return details;
}

std::vector<Plane> octaves_of(const Series& steps) {
  return octaves_of(Input(steps.data(), 1, std::ssize(steps)));
}

// The detail that all runs of views have. A run counts less where it departs from the others by
// more than `tolerance` in the mean square, as it does while an edge passes.
Plane common_detail(Input runs, Index radius, double tolerance) {
  Series medians(runs.cols);
  Series column(runs.rows);
  for (Index n = 0; n < runs.cols; ++n) {
    for (Index run = 0; run < runs.rows; ++run) column[run] = runs.row(run)[n];
    medians[n] = median(column);
  }
  Plane common(1, runs.cols, 0);
  std::vector<double> totals(runs.cols);
  std::vector<double> sums(runs.cols + 1);
  for (Index run = 0; run < runs.rows; ++run) {
    const float* own = runs.row(run);
    for (Index n = 0; n < runs.cols; ++n)
      sums[n + 1] = sums[n] + square<double>(own[n] - medians[n]);
    for (Index n = 0; n < runs.cols; ++n) {
      const double sum =
          sums[std::min(n + radius + 1, runs.cols)] - sums[std::max<Index>(n - radius, 0)];
      const double weight = 1 / (sum / (2 * radius + 1) + tolerance);
      common.data[n] +=
          static_cast<float>((own[n] - common.data[n]) * weight / (totals[n] += weight));
    }
  }
  return common;
}

Series values_of(Input plane) { return {plane.data, plane.data + plane.size()}; }

// The variance in each octave of independent gains of unit variance.
std::vector<double> octave_variances() {
  Series impulse(8 << octaves);
  impulse[impulse.size() / 2] = 1;
  impulse[impulse.size() / 2 + 1] = -1;
  std::vector<double> variances;
  for (const Plane& detail : octaves_of(impulse))
    variances.push_back(square(root_mean_square(values_of(detail))) * detail.size());
  return variances;
}

// Without conjugate channels, or on a short arc, the object's detail is fixed too. But it leaves
// some channels smooth.
bool are_gains(const Inspection& scan, const std::vector<Plane>& details) {
  const double center = scan.geometry().center();
  if (2 * std::min(center, scan.sinogram.cols - 1 - center) >= limit::fewest_channels) {
    if (is_mirrored(details[1], {center})) return false;
    if (scan.sampling.coverage.is_complete()) return true;
  }
  const Series sizes = running_median(magnitudes(values_of(details[0])), 2 * widest_pulse);
  return quantile(sizes, limit::rare) > limit::trace * quantile(sizes, 1 - limit::rare);
}

// The jump that best undoes the one at `edge`, within a module of it; else `edge`.
Index other_edge(const Series& jumps, Index edge) {
  const auto widest = static_cast<Index>(limit::widest_module * jumps.size());
  Index best = edge;
  float least = limit::agreement * std::abs(jumps[edge]);
  for (Index n = std::max<Index>(edge - widest, 0);
       n < std::min(edge + widest + 1, std::ssize(jumps)); ++n) {
    const float left = std::abs(jumps[n] + jumps[edge]);
    if (left >= least) continue;
    best = n;
    least = left;
  }
  return best;
}

// The offsets of modules whose gains differ. Their steps are taken out of `shared`.
Series take_module_steps(const Inspection& scan, const ChannelSteps& steps, Series& shared) {
  std::vector<Index> edges;
  for (Index n = 2; n + 2 < std::ssize(shared); ++n) {
    if (steps.is_fixed[n] && is_abrupt(steps.jumps, n, -1) && is_abrupt(steps.jumps, n, 1))
      edges.push_back(n);
  }
  // On a centred detector, each module's edge is conjugate to another's.
  if (std::ssize(edges) < limit::common) {
    std::erase_if(edges,
                  [&](Index n) { return channel_verdict(scan, steps.jumps, n) != Verdict::fault; });
  }
  Series offsets(shared.size() + 1);
  // One edge without the other would offset all the channels beyond it.
  for (const Index n : edges) offsets[other_edge(steps.jumps, n) + 1] = -steps.jumps[n];
  for (const Index n : edges) offsets[n + 1] = steps.jumps[n];
  for (Index n = 0; n < std::ssize(shared); ++n) shared[n] -= offsets[n + 1];
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  const float level = median(offsets);
  for (float& offset : offsets) offset -= level;
  return offsets;
}

}  // namespace

Series find_channel_gains(const Inspection& scan, const ChannelSteps& steps) {
  // What two halves of the scan share is fixed. What they do not is the object, or noise.
  Series shared = steps.typical;
  const auto& quarters = steps.quarters;
  Series unshared(shared.size());
  for (std::size_t n = 0; n < shared.size(); ++n)
    unshared[n] = (quarters[0][n] + quarters[1][n] - quarters[2][n] - quarters[3][n]) / 4;
  Series gains = take_module_steps(scan, steps, shared);
  const std::vector<Plane> details = octaves_of(shared);
  const double fixed = robust_deviation(values_of(details[0]));
  const double chance = robust_deviation(values_of(octaves_of(unshared)[0]));
  static const std::vector<double> fractions = octave_variances();
  const double variance = (square(fixed) - square(chance)) / fractions[0];
  if (fixed > (limit::slow_object + limit::channel_gains / std::sqrt(gains.size())) * chance &&
      variance > square(limit::least_gains * scan.range) && are_gains(scan, details)) {
    const bool is_turn = scan.order().holes() == 0;
    const MirrorLine axis = {scan.geometry().center()};
    const Output sum(gains.data(), 1, std::ssize(gains));
    const Plane runs(steps.runs.rows, steps.runs.cols);
    for (Index i = 0; i < runs.size(); ++i)
      runs.data[i] = steps.runs.data[i] + shared[i % runs.cols] - steps.typical[i % runs.cols];
    const std::vector<Plane> by_run = octaves_of(runs);
    for (int octave = 0; octave < octaves; ++octave) {
      const double own = variance * fractions[octave];
      const Plane detail = common_detail(by_run[octave], Index{1} << octave, limit::trace * own);
      const Plane odd = odd_part(detail, is_turn ? &axis : nullptr);
      const double expected = limit::chance_variance * own / (is_turn ? 2 : 4);
      add_gains(odd, {1, 6 << octave}, expected, sum);
      add_gains(difference(detail, odd), {1, 6 << octave}, expected, sum);
    }
  }
  return root_mean_square(gains) > limit::least_gains * scan.range / 2 ? gains : Series();
}

}  // namespace clce
