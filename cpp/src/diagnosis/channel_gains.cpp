// A channel's gain adds a constant to its line integrals, which FBP draws as a ring.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "diagnosis/channel_steps.hpp"
#include "diagnosis/gain_octaves.hpp"

namespace clce {
namespace {

// Detail coarser than 2^octaves channels is taken to be the object's.
constexpr int octaves = 4;

// The octaves of the profile that has these steps, finest first. It goes on beyond its ends by
// point reflection, which keeps its slope.
std::vector<Plane> octaves_of(const Series& steps) {
  const Index count = std::ssize(steps);
  Plane rest(1, 3 * count + 1, 0);
  for (Index n = 0; n < 3 * count; ++n)
    rest.data[n + 1] = rest.data[n] + steps[n / count == 1 ? n - count : count - 1 - n % count];
  std::vector<Plane> details;
  for (int octave = 0; octave < octaves; ++octave) {
    const Plane detail = take_octave(rest, 0, std::min(Index{1} << octave, count));
    std::copy_n(detail.data + count, count + 1, details.emplace_back(1, count + 1).data);
  }
  return details;
}

Series values_of(Input plane) { return {plane.data, plane.data + plane.size()}; }

// The variance in each octave of independent gains of unit variance.
std::vector<double> octave_variances() {
  Series impulse(8 << octaves);
  impulse[impulse.size() / 2] = 1;
  impulse[impulse.size() / 2 + 1] = -1;
  std::vector<double> variances;
  for (const Plane& detail : octaves_of(impulse))
    variances.push_back(square(root_mean_square(values_of(detail))) * detail.size());
  return variances;
}

// Without conjugate channels, or on a short arc, the object's detail is fixed too. But it leaves
// some channels smooth.
bool are_gains(const Inspection& scan, const std::vector<Plane>& details) {
  const double center = scan.geometry().center();
  if (2 * std::min(center, scan.sinogram.cols - 1 - center) >= limit::fewest_channels) {
    if (is_mirrored(details[1], {center})) return false;
    if (scan.sampling.coverage.is_complete()) return true;
  }
  const Series sizes = running_median(magnitudes(values_of(details[0])), 2 * widest_pulse);
  return quantile(sizes, limit::rare) > limit::trace * quantile(sizes, 1 - limit::rare);
}

// The offsets of modules whose gains differ. Their steps are taken out of `shared`.
Series take_module_steps(const Inspection& scan, const ChannelSteps& steps, Series& shared) {
  Series offsets(shared.size() + 1);
  for (Index n = 2; n + 2 < std::ssize(shared); ++n) {
    if (steps.is_fixed[n] && is_abrupt(steps.jumps, n, -1) && is_abrupt(steps.jumps, n, 1) &&
        channel_verdict(scan, steps.jumps, n) == Verdict::fault)
      shared[n] -= offsets[n + 1] = steps.jumps[n];
  }
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  const float level = median(offsets);
  for (float& offset : offsets) offset -= level;
  return offsets;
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
  const std::vector<Plane> details = octaves_of(shared);
  const double fixed = robust_deviation(values_of(details[0]));
  const double chance = robust_deviation(values_of(octaves_of(unshared)[0]));
  const std::vector<double> fractions = octave_variances();
  const double variance = (square(fixed) - square(chance)) / fractions[0];
  if (fixed > (limit::slow_object + limit::channel_gains / std::sqrt(gains.size())) * chance &&
      variance > square(limit::least_gains * scan.range) && are_gains(scan, details)) {
    const bool is_turn = scan.order().holes() == 0;
    const MirrorLine axis = {scan.geometry().center()};
    const Output sum(gains.data(), 1, std::ssize(gains));
    for (int octave = 0; octave < octaves; ++octave) {
      const Plane odd = odd_part(details[octave], is_turn ? &axis : nullptr);
      const double expected =
          limit::chance_variance * variance * fractions[octave] / (is_turn ? 2 : 4);
      add_gains(odd, {1, 8 << octave}, expected, sum);
      add_gains(difference(details[octave], odd), {1, 8 << octave}, expected, sum);
    }
  }
  return root_mean_square(gains) > limit::least_gains * scan.range / 2 ? gains : Series();
}

}  // namespace clce
