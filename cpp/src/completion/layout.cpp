#include "completion/layout.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/fft.hpp"
#include "rays/lattice.hpp"

namespace clce {
namespace {

// Higher aliases are past predicting from two readings, and the cost grows with their square.
constexpr Index most_aliases = 32;
// A dense system of twice this size still takes well under a second.
constexpr Index most_lattice_aliases = 256;
// Harmonics reach this many times as far as a point at the edge of the field has them.
constexpr double harmonic_margin = 1.25;

}  // namespace

Layout::Layout(const FanBeam& geometry, const EvenTurn& turn, bool all_harmonics)
    : views(turn.views),
      bow_tie(std::sin(std::max(geometry.half_fan(), geometry.channel_angle() / 2))) {
  const double channel_angle = geometry.channel_angle();
  const double sparsity = pi / (views * channel_angle);
  const Index aliases = lattice_stride(geometry, views).value_or(0);
  // The gap keeps the two edges of the detector apart.
  const double least_period = 2.1 * geometry.half_fan() + 12 * channel_angle;
  shift = 2 * fast_length(static_cast<Index>(std::ceil(least_period * views / two_pi)));
  on_lattice =
      aliases > 0 && aliases * views % 2 == 0 && has_lattice_center(geometry, aliases * views);

  if (on_lattice && aliases <= (all_harmonics ? most_lattice_aliases : most_aliases)) {
    cyclic = true;
    length = shift * aliases;
    step = pi / (aliases * views);
    harmonic_limit = aliases * views / 2;
  } else {
    const double needed = 2 * harmonic_margin * bow_tie * sparsity + 2;
    harmonic_limit = views * std::min<Index>(std::llround(std::ceil(needed / 2)), most_aliases / 2);
    double period = pi * shift / views;
    if (period > 4 * least_period) {
      shift = 0;
      cyclic = true;
      period = least_period;
      // No alias moves a frequency here, so the channels' band bounds the harmonics.
      const double highest = harmonic_margin * bow_tie * pi / channel_angle;
      harmonic_limit =
          std::clamp<Index>(std::llround(highest) + 4 * fft_lanes, views, harmonic_limit);
    }
    // Room above the channels' band lets the resampling filter roll off.
    length = 2 * fast_length(static_cast<Index>(std::ceil(0.54 * period / channel_angle)));
    step = period / length;
    oversampling = channel_angle / step;
    on_lattice = false;
  }

  const FanBeam detector = on_lattice ? snapped_to_lattice(geometry, aliases * views) : geometry;
  for (Index n = 0; n < detector.channels(); ++n) {
    channel_samples.push_back(turn.sense * detector.fan_angle(n) / step);
  }
  const double first = channel_samples.front();
  const double last = channel_samples.back();
  first_sample = static_cast<Index>(std::floor(std::min({first, last, 0.0}) + 1e-6));
  last_sample = static_cast<Index>(std::ceil(std::max({first, last, 0.0}) - 1e-6));
  for (Index n = first_sample; n <= last_sample; ++n) {
    const double angle =
        std::clamp(turn.sense * n * step, -detector.half_fan(), detector.half_fan());
    sample_channels.push_back(detector.channel_at(angle));
  }
  for (double& place : channel_samples) place -= first_sample;
}

}  // namespace clce
