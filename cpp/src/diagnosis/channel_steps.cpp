#include "diagnosis/channel_steps.hpp"

#include "rays/conjugate.hpp"
#include "support/parallel.hpp"

namespace clce {

ChannelSteps::ChannelSteps(const Inspection& scan, Index first, Index end)
    : typical(scan.sinogram.cols - 1), deviation(typical.size()) {
  for (Index rank = first; rank < end; rank += 1 + (end - first) / 400) {
    views.push_back(scan.order.view(rank));
  }
  constexpr Index block = 8;
  parallel_for(scan.execution, ceil_div(std::ssize(typical), block), [&](Index task, int) {
    Series steps(views.size());
    for (Index n = task * block; n < std::min((task + 1) * block, std::ssize(typical)); ++n) {
      for (std::size_t i = 0; i < views.size(); ++i) {
        const float* pair = scan.sinogram.row(views[i]) + n;
        steps[i] = pair[1] - pair[0];
      }
      typical[n] = midmean(steps);
      for (const float step : steps) deviation[n] += std::abs(step - typical[n]) / steps.size();
    }
  });
}

Series ChannelSteps::jumps() const { return without_trend(typical); }

Series ChannelSteps::jump_limits(const Inspection& scan) const {
  const Series sizes = magnitudes(jumps());
  // Every channel of a real detector is a little off.
  Series limits = running_median(sizes, 20);
  for (Index n = 0; n < std::ssize(limits); ++n) {
    const float chance = std::max(deviation[std::max<Index>(n - 1, 0)], deviation[n]) /
                         std::sqrt(static_cast<float>(views.size()));
    limits[n] = std::max({scan.resolution() * (scan.sees_twice(n) ? 1 : 5), 8 * chance,
                          10 * limits[n], 3 * largest_at_conjugate(sizes, n, scan.geometry)});
  }
  return limits;
}

Series without_trend(Series values) {
  const Series trend = running_median(values, longest_bad_run);
  for (Index n = 0; n < std::ssize(values); ++n) values[n] -= trend[n];
  return values;
}

float largest_at_conjugate(const Series& values, Index channel, const FanBeam& geometry) {
  const Index conjugate = std::lround(conjugate_channel(geometry, channel));
  float largest = 0;
  for (Index n = std::max<Index>(conjugate - 3, 0); n < std::min(conjugate + 3, std::ssize(values));
       ++n)
    largest = std::max(largest, values[n]);
  return largest;
}

bool is_abrupt(const Series& jumps, Index n, Index direction) {
  const Series beside = direction > 0 ? part(jumps, n + 1, n + 2) : part(jumps, n - 2, n - 1);
  return 6 * quantile(magnitudes(beside), 1) < std::abs(jumps[n]);
}

}  // namespace clce
