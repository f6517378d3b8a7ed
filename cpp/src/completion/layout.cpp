#include "completion/layout.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/fft.hpp"

namespace clce {
namespace {

// Higher aliases are past predicting from two readings, and the cost grows with their square.
constexpr Index most_aliases = 32;
// A dense system of twice this size still takes well under a second.
constexpr Index most_lattice_aliases = 256;

bool is_whole(double value) { return std::abs(value - std::round(value)) < 1e-6; }

}  // namespace

Layout::Layout(const FanBeam& geometry, const EvenTurn& turn, bool all_harmonics)
    : views(turn.views),
      bow_tie(std::sin(std::max(geometry.half_fan(), geometry.channel_angle() / 2))) {
  const double channel_angle = geometry.channel_angle();
  const double sparsity = pi / (views * channel_angle);
  const Index aliases = std::llround(sparsity);
  // The gap keeps the two edges of the detector apart.
  const double least_period = 2.1 * geometry.half_fan() + 12 * channel_angle;
  shift = 2 * fast_length(static_cast<Index>(std::ceil(least_period * views / two_pi)));
  on_lattice = geometry.detector() == Detector::arc && is_whole(geometry.center()) &&
               is_whole(sparsity) && aliases > 0 && aliases * views % 2 == 0;

  if (on_lattice && aliases <= (all_harmonics ? most_lattice_aliases : most_aliases)) {
    cyclic = true;
    length = shift * aliases;
    step = pi / (aliases * views);
    harmonic_limit = aliases * views / 2;
  } else {
    const double needed = 2.5 * bow_tie * sparsity + 2;
    harmonic_limit = views * std::min<Index>(std::llround(std::ceil(needed / 2)), most_aliases / 2);
    double period = pi * shift / views;
    if (period > 4 * least_period) {
      shift = 0;
      cyclic = true;
      period = least_period;
    }
    // Room above the channels' band lets the resampling filter roll off.
    length = 2 * fast_length(static_cast<Index>(std::ceil(0.54 * period / channel_angle)));
    step = period / length;
    oversampling = channel_angle / step;
    on_lattice = false;
  }

  const double first = turn.sense * geometry.fan_angle(0) / step;
  const double last = turn.sense * geometry.fan_angle(geometry.channels() - 1.0) / step;
  first_sample = static_cast<Index>(std::floor(std::min({first, last, 0.0}) + 1e-6));
  last_sample = static_cast<Index>(std::ceil(std::max({first, last, 0.0}) - 1e-6));
}

}  // namespace clce
