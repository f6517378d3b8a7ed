#include <algorithm>
#include <cmath>
#include <numeric>

#include "diagnosis/channel_steps.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// How much of a channel's offset comes in one step before it and goes in one step after it. The
// object's edge only comes.
float boxed_part(const Series& jumps, Index n, float offset, bool must_be_level) {
  const Series before = part(jumps, n - longest_bad_run, n - 1);
  const Series after = part(jumps, n, n + longest_bad_run - 1);
  const float comes = offset > 0 ? std::ranges::max(before) : -std::ranges::min(before);
  const float goes = offset > 0 ? -std::ranges::min(after) : std::ranges::max(after);
  // A thin ring of the object is steep on its outside, and tails off inwards.
  if (must_be_level && std::min(comes, goes) < 0.75F * std::max(comes, goes)) return 0;
  return std::min({std::abs(offset), comes, goes});
}

void add_offset_channels(const Inspection& scan, const ChannelSteps& steps,
                         std::vector<Index>& bad) {
  const Series jumps = steps.jumps();
  const Series limits = steps.jump_limits(scan);
  Series profile(scan.sinogram.cols);
  std::partial_sum(jumps.begin(), jumps.end(), profile.begin() + 1);
  const Series offsets = without_trend(profile);
  for (Index n = 2; n + 1 < std::ssize(jumps); ++n) {
    // Conjugate channels do not excuse a deep dip, since a ring or wire can only add to a line
    // integral, nor a channel that gets under 1 % of the photons that its neighbours do.
    const float gross = offsets[n] < 0 ? 0.4F * scan.range : std::max(5.0F, 0.7F * scan.range);
    if (std::abs(offsets[n]) <= std::min(limits[n], gross)) continue;
    const bool must_be_level = !scan.sees_twice(n) && std::abs(offsets[n]) < gross;
    // A wire near the axis lingers in a channel for much of a short arc, but not for all of it.
    if (must_be_level && offsets[n] > 0 &&
        std::max(steps.deviation[n - 1], steps.deviation[n]) > 0.4F * offsets[n])
      continue;
    if (boxed_part(jumps, n, offsets[n], must_be_level) > std::min(limits[n], gross))
      bad.push_back(n);
  }
}

// Longer runs, such as a dead module, lie between two large and abrupt jumps, or between one and
// the end of the detector.
void add_dead_runs(const Inspection& scan, const ChannelSteps& steps, std::vector<Index>& bad) {
  const Series jumps = steps.jumps();
  const Index count = std::ssize(jumps);
  const Index longest = count / 8;
  const auto is_edge = [&](Index n, Index sound_side, float share) {
    return std::abs(jumps[n]) > share * scan.range && is_abrupt(steps.typical, n, sound_side);
  };
  const auto add = [&](Index first, Index last) {
    for (Index n = first; n <= last; ++n) bad.push_back(n);
  };
  std::vector<bool> is_paired(count);
  for (Index left = 2; left < count; ++left) {
    if (is_paired[left] || !is_edge(left, -1, 0.1F)) continue;
    for (Index right = left + longest_bad_run + 1; right <= std::min(left + longest, count - 3);
         ++right) {
      if (jumps[left] * jumps[right] >= 0 || !is_edge(right, 1, 0.1F)) continue;
      // A rod on the axis has two such edges, but is round between them.
      if (!is_abrupt(jumps, left, 1) || !is_abrupt(jumps, right, -1)) continue;
      add(left + 1, right);
      is_paired[left] = is_paired[right] = true;
      break;
    }
  }
  for (Index n = 0; n < longest; ++n) {
    if (!is_paired[n] && is_edge(n, 1, 0.2F)) add(0, n);
    if (!is_paired[count - 1 - n] && is_edge(count - 1 - n, -1, 0.2F)) add(count - n, count);
  }
}

void add_noisy_channels(const Inspection& scan, const ChannelSteps& steps,
                        std::vector<Index>& bad) {
  // The median and the mean distance from the line through both neighbours, less the fixed part.
  const Index channels = scan.sinogram.cols;
  const Index views = std::ssize(steps.views);
  Series noise(channels);
  Series roughness(channels);
  constexpr Index block = 8;
  parallel_for(scan.execution, ceil_div(channels - 2, block), [&](Index task, int) {
    for (Index before = task * block; before < std::min((task + 1) * block, channels - 2);
         ++before) {
      const float fixed = steps.typical[before + 1] - steps.typical[before];
      Series distances(views);
      for (Index i = 0; i < views; ++i) {
        const float* three = scan.sinogram.row(steps.views[i]) + before;
        distances[i] = std::abs(three[0] - 2 * three[1] + three[2] - fixed) / 2;
      }
      roughness[before + 1] = std::accumulate(distances.begin(), distances.end(), 0.0F) / views;
      noise[before + 1] = median(std::move(distances));
    }
  });
  const float factor = 2 + 8 / std::sqrt(static_cast<float>(views));
  for (Index n = 2; n + 2 < channels; ++n) {
    if (!(noise[n] > 2 * largest_at_conjugate(noise, n, scan.geometry))) continue;
    const float usual = std::max(median(part(roughness, n - 2 * longest_bad_run, n - 2)),
                                 median(part(roughness, n + 2, n + 2 * longest_bad_run)));
    // Half of a channel's noise shows in each neighbour.
    const float spill = 0.8F * std::max(noise[n - 1], noise[n + 1]);
    // A wire near the axis passes through these channels in most views of an arc.
    if (!scan.sees_twice(n) && std::abs(n - scan.geometry.center()) < 12) continue;
    const float least = scan.resolution() * (scan.sees_twice(n) ? 1 : 15);
    if (noise[n] > std::max({least, factor * usual, spill})) bad.push_back(n);
  }
}

}  // namespace

// Air never changes either, in a scan without noise, but has no changing neighbour outside it.
std::vector<Index> find_stuck_channels(const Inspection& scan) {
  const Input sinogram = scan.sinogram;
  const float smallest = scan.resolution() / 100;
  std::vector<int> changes(sinogram.cols);
  std::vector<int> moves(sinogram.cols);
  parallel_blocks(scan.execution, sinogram.cols, 64, [&](Index first, Index end) {
    for (Index view = 1; view < sinogram.rows; ++view) {
      for (Index n = first; n < end; ++n) {
        const float change = std::abs(sinogram.row(view)[n] - sinogram.row(view - 1)[n]);
        changes[n] += static_cast<int>(change > 0);
        moves[n] += static_cast<int>(change > smallest);
      }
    }
  });
  std::vector<Index> stuck;
  Index before = -1;
  for (Index n = 0; n < sinogram.cols; ++n) {
    if (changes[n] == 0) continue;
    if (before >= 0 && 2 * Index{std::min(moves[before], moves[n])} > sinogram.rows) {
      for (Index between = before + 1; between < n; ++between) stuck.push_back(between);
    }
    before = n;
  }
  return stuck;
}

std::vector<Index> find_bad_channels(const Inspection& scan) {
  const ChannelSteps steps(scan, 0, scan.order.size());
  std::vector<Index> bad;
  add_offset_channels(scan, steps, bad);
  add_dead_runs(scan, steps, bad);
  add_noisy_channels(scan, steps, bad);
  return bad;
}

}  // namespace clce
