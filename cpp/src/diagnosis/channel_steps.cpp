#include "diagnosis/channel_steps.hpp"

#include "support/parallel.hpp"

namespace clce {
namespace {

constexpr Index most_runs = 128;

Plane mean_steps(const Inspection& scan) {
  const Index views = scan.sinogram.rows;
  Plane runs(views / ceil_div(views, most_runs), scan.sinogram.cols - 1, 0);
  parallel_for(scan.execution, runs.rows, [&](Index run, int) {
    const Index first = run * views / runs.rows;
    const Index count = (run + 1) * views / runs.rows - first;
    for (Index rank = first; rank < first + count; ++rank) {
      const float* row = scan.row(rank);
      for (Index n = 0; n < runs.cols; ++n) runs.row(run)[n] += (row[n + 1] - row[n]) / count;
    }
  });
  return runs;
}

}  // namespace

ChannelSteps::ChannelSteps(const Inspection& scan) : runs(mean_steps(scan)), typical(runs.cols) {
  quarters.fill(typical);
  Series standard_errors(runs.cols);
  parallel_blocks(scan.execution, runs.cols, 16, [&](Index first, Index end) {
    Series steps(runs.rows);
    for (Index n = first; n < end; ++n) {
      for (Index run = 0; run < runs.rows; ++run) steps[run] = runs.row(run)[n];
      for (Index q = 0; q < 4; ++q) {
        quarters[q][n] = midmean(part(steps, q * runs.rows / 4, (q + 1) * runs.rows / 4 - 1));
      }
      typical[n] = midmean(steps);
      for (const float step : steps) standard_errors[n] += std::abs(step - typical[n]);
      standard_errors[n] /= runs.rows * std::sqrt(static_cast<float>(runs.rows));
    }
  });
  jumps = without_trend(typical);
  // Every channel of a real detector is a little off.
  const Series pattern = running_median(magnitudes(jumps), 4 * widest_pulse);
  for (Index n = 0; n < runs.cols; ++n) {
    const float noise = std::max(standard_errors[n], pattern[n]);
    is_fixed.push_back(std::abs(jumps[n]) >
                       std::max(limit::channel_offset * noise, scan.resolution()));
  }
  for (const Series& quarter : quarters) {
    const Series own = without_trend(quarter);
    for (Index n = 0; n < runs.cols; ++n)
      is_fixed[n] = is_fixed[n] && own[n] / jumps[n] > limit::trace;
  }
}

Series without_trend(Series values) {
  const Series trend = running_median(values, widest_pulse);
  for (Index n = 0; n < std::ssize(values); ++n) values[n] -= trend[n];
  return values;
}

Verdict channel_verdict(const Inspection& scan, const Series& sizes, Index n) {
  const FanBeam& geometry = scan.geometry();
  // How many channels a point moves from its turning point, while a fault would last.
  const double travel = std::abs(n - geometry.center()) *
                        (1 - std::cos(limit::lasting / 2 * scan.sampling.coverage.arc()));
  if (travel < widest_pulse || !has_conjugate(geometry, n)) return Verdict::open;
  const Index conjugate = std::lround(conjugate_channel(geometry, n));
  const float opposite = quantile(magnitudes(part(sizes, conjugate - 3, conjugate + 2)), 1);
  return opposite < limit::trace * std::abs(sizes[n]) ? Verdict::fault : Verdict::open;
}

bool is_abrupt(const Series& jumps, Index n, Index direction) {
  const Series beside = direction > 0 ? part(jumps, n + 1, n + 2) : part(jumps, n - 2, n - 1);
  return limit::abrupt * quantile(magnitudes(beside), 1) < std::abs(jumps[n]);
}

}  // namespace clce
