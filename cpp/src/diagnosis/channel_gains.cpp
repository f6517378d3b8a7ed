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
Verdict symmetry_verdict(const Series& detail, const FanBeam& geometry) {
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
  if (sums.size() < 48) return Verdict::open;
  return 2 * robust_deviation(differences) < robust_deviation(sums) ? Verdict::object
                                                                    : Verdict::fault;
}

// Without conjugate channels, or on a short arc, the object's detail is fixed too. But it leaves
// some channels smooth.
Verdict gain_verdict(const Inspection& scan, const std::vector<Series>& details) {
  const Verdict verdict = symmetry_verdict(details[1], scan.geometry());
  if (verdict == Verdict::object ||
      (verdict == Verdict::fault && scan.sampling.coverage.is_complete()))
    return verdict;
  const Series sizes = running_median(magnitudes(details[0]), 2 * widest_pulse);
  return quantile(sizes, 0.05) > limit::trace * quantile(sizes, 0.95) ? Verdict::fault
                                                                      : Verdict::open;
}

// Steps between modules whose gains differ. They are taken out of `shared`.
Series take_module_steps(const Inspection& scan, const ChannelSteps& steps, Series& shared) {
  Series taken(shared.size());
  for (Index n = 2; n + 2 < std::ssize(taken); ++n) {
    if (steps.is_fixed[n] && is_abrupt(steps.jumps, n, -1) && is_abrupt(steps.jumps, n, 1) &&
        channel_verdict(scan, steps.jumps, n) == Verdict::fault) {
      taken[n] = steps.jumps[n];
      shared[n] -= taken[n];
    }
  }
  Series offsets = integral_of(taken);
  const float level = median(offsets);
  for (float& offset : offsets) offset -= level;
  return offsets;
}

// A Wiener filter for each place and octave: detail that far exceeds the gains is the object's.
void add_fine_gains(const std::vector<Series>& details, double variance, Series& gains) {
  const std::vector<double> fractions = octave_variances();
  for (int octave = 0; octave < octaves; ++octave) {
    const Series& detail = details[octave];
    const Index radius = Index{4} << octave;
    for (Index n = 0; n < std::ssize(gains); ++n) {
      const double seen = square(root_mean_square(part(detail, n - radius, n + radius)));
      // Chance alone often makes so few values twice as strong as their variance.
      const double expected = 2 * variance * fractions[octave];
      gains[n] += static_cast<float>(detail[n] * expected / std::max(seen, expected));
    }
  }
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
  const std::vector<Series> details = split_into_octaves(integral_of(shared));
  const double fixed = robust_deviation(details[0]);
  const double chance = robust_deviation(split_into_octaves(integral_of(unshared))[0]);
  // Without gains their ratio is about 1, and at most 1.5 for an object that changes slowly.
  const double excess = (fixed - 1.5 * chance) * std::sqrt(details[0].size()) / 2.5;
  const double variance = (square(fixed) - square(chance)) / octave_variances()[0];
  if (excess > limit::channel_gains * chance &&
      variance > square(limit::least_gains * scan.range) &&
      gain_verdict(scan, details) == Verdict::fault) {
    add_fine_gains(details, variance, gains);
  }
  return root_mean_square(gains) > limit::least_gains * scan.range / 2 ? gains : Series();
}

}  // namespace clce
