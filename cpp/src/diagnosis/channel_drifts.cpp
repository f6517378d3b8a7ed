// A wire that lingers in a channel draws a stripe too, but it leaves through the next channels. A
// drift fades where it is.
#include <algorithm>
#include <cmath>

#include "diagnosis/channel_steps.hpp"

namespace clce {
namespace {

constexpr Index most_windows = 48;
constexpr Index fewest_windows = 12;
constexpr Index views_per_window = 4;
constexpr Index widest_drift = 3;
/// How many channels to either side a trace is looked for.
constexpr Index trace_reach = 3;

// The mean steps between channels, in windows of views that overlap by half.
Plane steps_by_window(Input runs, Index windows) {
  Plane steps(windows, runs.cols, 0);
  for (Index window = 0; window < windows; ++window) {
    const Index first = std::max<Index>((2 * window - 1) * runs.rows / (2 * windows), 0);
    const Index end = std::min((2 * window + 3) * runs.rows / (2 * windows), runs.rows);
    for (Index run = first; run < end; ++run) {
      for (Index n = 0; n < runs.cols; ++n)
        steps.row(window)[n] += runs.row(run)[n] / (end - first);
    }
  }
  return steps;
}

// The channels between two jumps, around the window in which they stand out most.
struct Stripe {
  Input steps;
  Input jumps;
  Index left;
  Index right;
  Index peak = 0;

  [[nodiscard]] float pulse_height(Index window) const {
    const float up = jumps.row(window)[left];
    const float down = -jumps.row(window)[right];
    return up * down > 0 ? std::copysign(std::min(std::abs(up), std::abs(down)), up) : 0;
  }
  [[nodiscard]] float offset(Index window) const {
    return (jumps.row(window)[left] - jumps.row(window)[right]) / 2;
  }
  // The first window from the peak on with under that fraction of its offset. It may be off the
  // scan.
  [[nodiscard]] Index end(Index direction, float fraction) const {
    Index window = peak;
    while (has(window) && offset(window) / offset(peak) > fraction) window += direction;
    return window;
  }
  [[nodiscard]] bool has(Index window) const { return window >= 0 && window < jumps.rows; }

  // How much the object's slope changes across it. A running median leaves false jumps there.
  [[nodiscard]] float bend() const {
    return std::abs(steps.row(peak)[left - trace_reach] - steps.row(peak)[right + trace_reach]);
  }
  // The magnitudes of the jumps nearby that the stripe does not explain.
  [[nodiscard]] Series others(Index from, Index to) const {
    Series sizes;
    for (Index window = std::min(from, to); window <= std::max(from, to); ++window) {
      for (Index n = left - trace_reach; has(window) && n <= right + trace_reach; ++n) {
        const float own = n == left ? offset(window) : n == right ? -offset(window) : 0;
        sizes.push_back(std::abs(jumps.row(window)[n] - own));
      }
    }
    return sizes;
  }
};

Verdict drift_verdict(const Inspection& scan, const Stripe& stripe) {
  // A shorter stripe could be a wire that passes.
  constexpr double fewest_steps = 8;
  constexpr Index shortest = 3;
  const Index duration = stripe.end(1, 0.5F) - stripe.end(-1, 0.5F) - 1;
  const double window_angle = scan.sampling.coverage.arc() / stripe.jumps.rows;
  if (duration < shortest || duration * window_angle < fewest_steps * scan.order().step())
    return Verdict::object;
  const float height = std::abs(stripe.pulse_height(stripe.peak));
  const float noise =
      robust_deviation(stripe.others(stripe.peak - duration, stripe.peak + duration));
  if (height < std::max(limit::channel_drift * noise, stripe.bend())) return Verdict::object;
  // A wire leaves a trace at both ends, so one clean end is enough.
  float trace = HUGE_VALF;
  for (const Index direction : {-1, 1}) {
    const Index faded = stripe.end(direction, limit::trace);
    if (!stripe.has(faded)) continue;
    trace = std::min(trace, quantile(stripe.others(stripe.peak, faded + direction * duration), 1));
  }
  // The largest of so many values has this much from the noise alone.
  trace -= 2 * noise;
  if (trace < limit::clean_fade * height) return Verdict::fault;
  return trace < limit::unclean_fade * height ? Verdict::open : Verdict::object;
}

ChannelDrift drift_of(const Stripe& stripe, Index views) {
  const Index before = stripe.end(-1, 0);
  const Index after = stripe.end(1, 0);
  const auto at = [&](Index window) {
    window = std::clamp<Index>(window, 0, stripe.jumps.rows - 1);
    return window > before && window < after ? stripe.offset(window) : 0;
  };
  ChannelDrift drift{stripe.left + 1, stripe.right - stripe.left, Series(views)};
  for (Index rank = 0; rank < views; ++rank) {
    const float place = (rank + 0.5F) * stripe.jumps.rows / views - 0.5F;
    const auto window = static_cast<Index>(std::floor(place));
    drift.offsets[rank] = std::lerp(at(window), at(window + 1), place - window);
  }
  return drift;
}

}  // namespace

std::vector<ChannelDrift> find_channel_drifts(const Inspection& scan, const ChannelSteps& steps) {
  const Index windows = std::min(most_windows, scan.sinogram.rows / views_per_window);
  // Between two arcs a wire moves on unseen.
  if (scan.order().holes() > 1 || windows < fewest_windows) return {};
  const Plane means = steps_by_window(steps.runs, windows);
  const Plane jumps(windows, means.cols);
  for (Index window = 0; window < windows; ++window)
    std::ranges::copy(without_trend({means.row(window), means.row(window + 1)}), jumps.row(window));
  std::vector<ChannelDrift> confirmed;
  std::vector<ChannelDrift> open;
  for (Index left = trace_reach; left + widest_drift + trace_reach < jumps.cols; ++left) {
    for (Index width = 1; width <= widest_drift; ++width) {
      Stripe stripe{means, jumps, left, left + width};
      Series heights(windows);
      for (Index window = 0; window < windows; ++window)
        heights[window] = std::abs(stripe.pulse_height(window));
      // A channel may drift more than once.
      for (;;) {
        stripe.peak = std::ranges::max_element(heights) - heights.begin();
        if (!(heights[stripe.peak] > scan.resolution())) break;
        const Verdict verdict = drift_verdict(scan, stripe);
        if (verdict == Verdict::object) break;
        (verdict == Verdict::fault ? confirmed : open)
            .push_back(drift_of(stripe, scan.sinogram.rows));
        std::fill(heights.begin() + stripe.end(-1, 0) + 1, heights.begin() + stripe.end(1, 0),
                  0.0F);
      }
    }
  }
  // Where drifts are common, so are open findings of their size. Those count half.
  float largest = 0;
  for (const ChannelDrift& drift : confirmed) largest = std::max(largest, drift.height());
  std::erase_if(
      open, [&](const ChannelDrift& drift) { return limit::agreement * drift.height() > largest; });
  if (2 * std::ssize(confirmed) >= limit::common &&
      2 * std::ssize(confirmed) + std::ssize(open) >= 2 * limit::common)
    confirmed.insert(confirmed.end(), open.begin(), open.end());
  return confirmed;
}

}  // namespace clce
