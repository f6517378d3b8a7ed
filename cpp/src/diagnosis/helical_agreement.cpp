#include "diagnosis/helical_agreement.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

namespace clce {

HelicalAgreement::HelicalAgreement(const Helix& helix, const Sampling& turn,
                                   std::array<ChordReadings, 2> readings)
    : ConjugateTest(turn), helix_(helix), readings_(std::move(readings)) {
  const std::span<const float> values(readings_[0].ahead.data, readings_[0].ahead.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / values.size();
  for (const float value : values) variance_ += square(value - mean) / values.size();
}

const HelicalAgreement::Plan& HelicalAgreement::plan_for(Index spacing, int direction) const {
  const std::scoped_lock lock(mutex_);
  if (const auto known = plans_.find(direction * spacing); known != plans_.end())
    return known->second;
  const ChordReadings& readings = readings_[direction < 0 ? 1 : 0];
  Plan plan{
      {readings.ahead, spacing, {.threads = 1}}, {readings.behind, spacing, {.threads = 1}}, {}};
  constexpr Index enough_angles = 96;
  const std::vector<Helix::ParallelView>& views = helix_.views();
  const Index count = std::ssize(views) - helix_.views_a_half_turn();
  // The parallel views have all their rays within the detector's shorter side.
  const double widest = std::min(-geometry().fan_angle(0), geometry().fan_angle(channels() - 1.0));
  const Index side = channels() / (2 * spacing);
  for (Index i = 0; i < count; i += ceil_div(count, enough_angles)) {
    for (Index bump = -side; bump <= side; ++bump) {
      const double angle = direction * geometry().fan_angle(geometry().center() + bump * spacing);
      const double start = views[i].angle - angle;
      const double end = views[i].angle + pi + angle;
      if (std::min(start - views.front().angle, views.back().angle - end) < -widest) continue;
      plan.chords.push_back({bump, helix_.taps_at(start), helix_.taps_at(end)});
    }
  }
  return plans_.emplace(direction * spacing, std::move(plan)).first->second;
}

Mismatch HelicalAgreement::compare(const Pose& pose, const Window& window) const {
  const Plan& plan = plan_for(window.spacing, pose.direction);
  const double first = pose.center - window.side * window.spacing;
  const Plane ahead = plan.ahead.columns(first, 2 * window.side + 1, {.threads = 1});
  const Plane behind = plan.behind.columns(first, 2 * window.side + 1, {.threads = 1});
  PairSums sums;
  for (const Chord& chord : plan.chords) {
    if (std::abs(chord.bump) > window.side) continue;
    sums.add(chord.bump, chord.start.read(ahead, window.side + chord.bump),
             chord.end.read(behind, window.side - chord.bump));
  }
  constexpr Index fewest_angles = 4;
  if (sums.count() < fewest_angles * (2 * window.side + 1))
    return {.ratio = 1, .cost = 0, .values = {1, 1}, .slopes = {1, 1}};
  // The floor is the interpolation's error, and makes a window that holds next to nothing no match.
  const double floor = 1e-5 * variance_ * channels() / (window.side * window.spacing);
  const Disagreement values = sums.mean_values(floor);
  const double independent_views = std::clamp(sums.count() / (16.0 * window.side), 1.0, 8.0);
  return {.ratio = values.error / values.energy,
          .cost = independent_views * std::log(values.error),
          .values = values,
          .slopes = sums.mean_slopes(floor)};
}

}  // namespace clce
