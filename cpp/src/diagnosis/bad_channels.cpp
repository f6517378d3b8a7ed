#include <algorithm>
#include <cmath>

#include "diagnosis/channel_steps.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// A bad channel steps up and back down, where an edge steps once. This gives the jump at which the
// level is back after the one at `left`, or `left` if it is not within a module.
Index pulse_end(const ChannelSteps& steps, Index left, Index widest) {
  const Index count = std::ssize(steps.jumps);
  float level = steps.jumps[left];
  for (Index right = left + 1; right < std::min(left + widest, count); ++right) {
    if (!steps.is_fixed[right]) continue;
    level += steps.jumps[right];
    if (std::abs(level) < limit::trace * std::abs(steps.jumps[left])) return right;
  }
  return left;
}

void add_offset_channels(const Inspection& scan, const ChannelSteps& steps,
                         std::vector<Index>& bad) {
  const Series& jumps = steps.jumps;
  const Index count = std::ssize(jumps);
  const auto widest = static_cast<Index>(limit::widest_module * count);
  // A ring or a fringe tails off, however high it is.
  const auto add = [&](Index first, Index last, Index edge, float error) {
    Verdict verdict = channel_verdict(scan, jumps, edge);
    const bool is_sheer = (first == 0 || is_abrupt(jumps, first - 1, -1)) &&
                          (last == count || is_abrupt(jumps, last, 1));
    // A wire on the axis can be as dense as a dark channel, which would draw no ring there.
    const bool is_on_axis = std::abs((first + last) / 2.0 - scan.geometry().center()) < 1;
    if (verdict == Verdict::open && (!is_sheer || (is_on_axis && error > 0)))
      verdict = Verdict::object;
    if (!scan.may_repair(verdict, error)) return;
    for (Index n = first; n <= last; ++n) bad.push_back(n);
  };
  for (Index left = 0; left < count; ++left) {
    if (!steps.is_fixed[left]) continue;
    const Index right = pulse_end(steps, left, widest);
    // A wide run with a small offset is a module with a gain of its own.
    const bool is_large = std::abs(jumps[left]) > limit::least_run * scan.range;
    if (right > left) {
      // A rod on the axis has two such edges, but is round between them.
      const bool is_level = is_abrupt(jumps, left, 1) && is_abrupt(jumps, right, -1);
      if (right - left <= widest_pulse || (is_large && is_level))
        add(left + 1, right, left, jumps[left]);
      left = right;
    } else if (is_large && left < widest && is_abrupt(steps.typical, left, 1)) {
      add(0, left, left, -jumps[left]);
    } else if (is_large && count - left <= widest && is_abrupt(steps.typical, left, -1)) {
      add(left + 1, count, left, jumps[left]);
    }
  }
}

// How much each channel's distance from the line through its neighbours changes from view to view.
// What the object keeps in a channel for long changes slowly.
struct ChannelNoise {
  Series mean;
  /// In the quietest quarter of the scan.
  Series least;

  explicit ChannelNoise(const Inspection& scan)
      : mean(scan.sinogram.cols), least(mean.size(), HUGE_VALF) {
    constexpr Index enough_views = 16;
    const Index quarter = (scan.sinogram.rows - 1) / 4;
    const Plane changes(scan.sinogram.cols, std::min(quarter, enough_views), 0);
    for (Index q = 0; q < 4; ++q) {
      for (Index i = 0; i < changes.cols; ++i) {
        const float* own = scan.row(q * quarter + i * quarter / changes.cols);
        const float* next = scan.row(q * quarter + i * quarter / changes.cols + 1);
        const auto change = [&](Index n) { return next[n] - own[n]; };
        for (Index n = 1; n + 1 < changes.rows; ++n)
          changes.row(n)[i] = std::abs(change(n) - (change(n - 1) + change(n + 1)) / 2);
      }
      for (Index n = 0; n < changes.rows; ++n) {
        const float noise = midmean({changes.row(n), changes.row(n + 1)});
        mean[n] += noise / 4;
        least[n] = std::min(least[n], noise);
      }
    }
  }
};

void add_noisy_channels(const Inspection& scan, std::vector<Index>& bad) {
  const ChannelNoise noise(scan);
  const Series& mean = noise.mean;
  for (Index n = 1; n + 1 < std::ssize(mean); ++n) {
    // Half of a channel's noise shows in each neighbour.
    if (noise.least[n] < scan.resolution() ||
        mean[n] < (1 - limit::trace) * std::max(mean[n - 1], mean[n + 1]))
      continue;
    const float usual = std::max(median(part(mean, n - 2 * widest_pulse, n - 2)),
                                 median(part(mean, n + 2, n + 2 * widest_pulse)));
    // The object's features cross several channels, so those two away must be quiet on one side.
    const float beside =
        std::min(quantile(part(mean, n - 3, n - 2), 1), quantile(part(mean, n + 2, n + 3), 1));
    if (noise.least[n] > limit::noisy_channel * std::max(usual, beside) &&
        scan.may_repair(channel_verdict(scan, mean, n), mean[n]))
      bad.push_back(n);
  }
}

}  // namespace

// In a scan without noise air never changes either, but its neighbours are mostly air too.
std::vector<Index> find_stuck_channels(const Inspection& scan) {
  const Input sinogram = scan.sinogram;
  std::vector<int> changes(sinogram.cols);
  parallel_blocks(scan.execution, sinogram.cols, 256, [&](Index first, Index end) {
    for (Index view = 1; view < sinogram.rows; ++view) {
      for (Index n = first; n < end; ++n)
        changes[n] += static_cast<int>(sinogram.row(view)[n] != sinogram.row(view - 1)[n]);
    }
  });
  const auto differs_mostly = [&](Index live, Index dead, Index width) {
    // A lone channel that changes beside a wide run is itself the odd one.
    if (width > widest_pulse &&
        changes[std::clamp<Index>(2 * live - dead, 0, sinogram.cols - 1)] == 0)
      return false;
    Series steps(sinogram.rows);
    for (Index view = 0; view < sinogram.rows; ++view)
      steps[view] = std::abs(sinogram.row(view)[live] - sinogram.row(view)[dead]);
    return 2 * Index{changes[live]} > sinogram.rows &&
           median(steps) > limit::least_stuck * scan.range;
  };
  std::vector<Index> stuck;
  Index before = -1;
  for (Index n = 0; n < sinogram.cols; ++n) {
    if (changes[n] == 0) continue;
    const Index width = n - before - 1;
    if (before >= 0 && width > 0 && differs_mostly(before, before + 1, width) &&
        differs_mostly(n, n - 1, width)) {
      for (Index between = before + 1; between < n; ++between) stuck.push_back(between);
    }
    before = n;
  }
  return stuck;
}

std::vector<Index> find_bad_channels(const Inspection& scan, const ChannelSteps& steps) {
  std::vector<Index> bad;
  add_offset_channels(scan, steps, bad);
  add_noisy_channels(scan, bad);
  return bad;
}

}  // namespace clce
