// A channel's gain adds a constant to its line integrals, which FBP draws as a ring.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "diagnosis/channel_steps.hpp"
#include "rays/conjugate.hpp"

namespace clce {
namespace {

// Detail coarser than 2^octaves channels is taken to be the object's.
constexpr int octaves = 4;

// Splits a profile into octaves of detail, finest first, with an undecimated wavelet. A cubic has
// none. Beyond its ends the profile goes on by point reflection, which keeps its slope.
std::vector<Series> split_into_octaves(Series profile) {
  const Index last = std::ssize(profile) - 1;
  std::vector<Series> details;
  for (Index gap = 1; gap < Index{1} << octaves; gap *= 2) {
    const auto at = [&](Index n) {
      const Index end = std::clamp<Index>(n, 0, last);
      return n == end ? profile[n]
                      : 2 * profile[end] - profile[std::clamp<Index>(2 * end - n, 0, last)];
    };
    Series detail(profile.size());
    for (Index n = 0; n <= last; ++n) {
      detail[n] =
          (6 * at(n) - 4 * (at(n - gap) + at(n + gap)) + at(n - 2 * gap) + at(n + 2 * gap)) / 16;
    }
    for (Index n = 0; n <= last; ++n) profile[n] -= detail[n];
    details.push_back(std::move(detail));
  }
  return details;
}

// The variance in each octave of independent gains of unit variance.
std::vector<double> octave_variances() {
  Series impulse(8 << octaves);
  impulse[impulse.size() / 2] = 1;
  std::vector<double> variances;
  for (const Series& detail : split_into_octaves(impulse)) {
    variances.push_back(square(root_mean_square(detail)) * detail.size());
  }
  return variances;
}

Series integral_of(const Series& steps) {
  Series profile(steps.size() + 1);
  std::partial_sum(steps.begin(), steps.end(), profile.begin() + 1);
  return profile;
}

// Rings of the object show alike in conjugate channels, and gains do not.
bool is_symmetric(const Series& detail, const FanBeam& geometry) {
  Series sums;
  Series differences;
  for (Index n = 0; n < geometry.channels(); ++n) {
    const double conjugate = conjugate_channel(geometry, n);
    if (conjugate < 0 || conjugate >= geometry.channels() - 1) continue;
    const auto left = static_cast<Index>(conjugate);
    const float other =
        std::lerp(detail[left], detail[left + 1], static_cast<float>(conjugate - left));
    sums.push_back(detail[n] + other);
    differences.push_back(detail[n] - other);
  }
  return sums.size() >= 32 && 2 * robust_deviation(differences) < robust_deviation(sums);
}

// Steps between modules whose gains differ. They are taken out of `steps`.
Series take_module_steps(const Inspection& scan, ChannelSteps& steps, const Series& unshared) {
  const Series jumps = steps.jumps();
  const Series limits = steps.jump_limits(scan);
  Series taken(jumps.size());
  for (Index n = 2; n + 2 < std::ssize(jumps); ++n) {
    if (std::abs(jumps[n]) > std::max(limits[n], 3 * std::abs(unshared[n])) &&
        is_abrupt(jumps, n, -1) && is_abrupt(jumps, n, 1)) {
      taken[n] = jumps[n];
      steps.typical[n] -= jumps[n];
    }
  }
  Series offsets = integral_of(taken);
  const float level = median(offsets);
  for (float& offset : offsets) offset -= level;
  return offsets;
}

// A Wiener filter for each place and octave: detail that far exceeds the gains is the object's.
void add_fine_gains(const std::vector<Series>& details, double variance, Series& gains) {
  const std::vector<double> shares = octave_variances();
  for (int octave = 0; octave < octaves; ++octave) {
    const Series& detail = details[octave];
    const Index radius = Index{4} << octave;
    for (Index n = 0; n < std::ssize(gains); ++n) {
      const double seen = square(root_mean_square(part(detail, n - radius, n + radius)));
      // Chance alone often makes so few values twice as strong as their variance.
      const double expected = 2 * variance * shares[octave];
      gains[n] += static_cast<float>(detail[n] * expected / std::max(seen, expected));
    }
  }
}

}  // namespace

Series find_channel_gains(const Inspection& scan) {
  // What two halves of the scan share is fixed. What they do not is the object, or noise.
  ChannelSteps shared(scan, 0, scan.order.size() / 2);
  const ChannelSteps second(scan, scan.order.size() / 2, scan.order.size());
  Series unshared(second.typical.size());
  for (std::size_t n = 0; n < unshared.size(); ++n) {
    unshared[n] = (shared.typical[n] - second.typical[n]) / 2;
    shared.typical[n] -= unshared[n];
  }
  Series gains = take_module_steps(scan, shared, unshared);
  const std::vector<Series> details = split_into_octaves(integral_of(shared.typical));
  const double fixed = robust_deviation(details[0]);
  const double chance = robust_deviation(split_into_octaves(integral_of(unshared))[0]);
  const double variance = (square(fixed) - square(chance)) / octave_variances()[0];
  if (fixed > 2 * chance && variance > square(scan.resolution() / 8.0) &&
      !is_symmetric(details[1], scan.geometry)) {
    add_fine_gains(details, variance, gains);
  }
  return root_mean_square(gains) > 0 ? gains : Series();
}

}  // namespace clce
