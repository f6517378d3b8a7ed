#include "diagnosis/mass_balance.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/parabola_fit.hpp"

namespace clce {
namespace {

/// The views to either side that show how well a view's mass can be predicted.
constexpr Index balance_views = 14;

struct MassExcess {
  float value = 0;
  float noise = HUGE_VALF;
};

// Under a bump of height 1, against a parabola through the four nearest views that have no
// suspect there.
MassExcess mass_excess(const Inspection& scan, const std::vector<std::vector<Suspect>>& suspects,
                       Index rank, const Suspect& suspect, Index radius) {
  const Index middle = (suspect.first + suspect.end) / 2;
  const ViewOrder& order = scan.order();
  const auto bump = [&](Index n) {
    return square(std::max(1 - square(static_cast<float>(n - middle) / radius), 0.0F));
  };
  const Index start = std::max<Index>(middle - radius, 0);
  Series weights;
  for (Index n = start; n < std::min(middle + radius, scan.sinogram.cols); ++n)
    weights.push_back(bump(n));
  const auto [first, last] = order.neighbours(rank, balance_views);
  if (last - first < balance_views) return {};
  Series masses;
  Series cleaned;
  for (Index other = first; other <= last; ++other) {
    masses.push_back(
        std::transform_reduce(weights.begin(), weights.end(), scan.row(other) + start, 0.0F));
    cleaned.push_back(masses.back());
    for (const Suspect& one : suspects[wrap(other, order.size())])
      cleaned.back() -= one.mass * bump((one.first + one.end) / 2);
  }
  // They may all lie to one side. The views around are judged by the same pattern.
  std::vector<Index> offsets;
  for (Index distance = 1; distance <= balance_views / 2 && offsets.size() < 4; ++distance) {
    for (const Index other : {rank - distance, rank + distance}) {
      if (other >= first && other <= last &&
          std::abs(masses[other - first] - cleaned[other - first]) <
              limit::trace * std::abs(suspect.mass))
        offsets.push_back(other - rank);
    }
  }
  if (offsets.size() < 4) return {};
  const auto predicted = [&, from = first](Index at) {
    ParabolaFit fit;
    for (const Index offset : offsets)
      fit.add((order.angle(at + offset) - order.angle(at)) / order.step(),
              cleaned[at + offset - from]);
    return static_cast<float>(fit.at_zero());
  };
  const auto [lowest, highest] = std::ranges::minmax(offsets);
  Series errors;
  for (Index at = first - std::min<Index>(lowest, 0); at + std::max<Index>(highest, 0) <= last;
       ++at)
    errors.push_back(std::abs(cleaned[at - first] - predicted(at)));
  // The upper quartile, since these errors have long tails. A normal one's is 1.15 deviations.
  return {masses[rank - first] - predicted(rank), quantile(std::move(errors), 0.75) / 1.15F};
}

}  // namespace

// One bump must be precise enough to show the excess, and none may deny it.
Verdict mass_verdict(const Inspection& scan, const std::vector<std::vector<Suspect>>& suspects,
                     Index rank, const Suspect& suspect) {
  const Index narrowest =
      3 * smoothing_scale(scan.order().step(), scan.sinogram.cols) + suspect.end - suspect.first;
  Verdict verdict = Verdict::open;
  for (const Index radius : {narrowest, 3 * narrowest, 9 * narrowest}) {
    const MassExcess excess = mass_excess(scan, suspects, rank, suspect, radius);
    const float ratio = excess.value / suspect.mass;
    const float noise = excess.noise / std::abs(suspect.mass);
    if (ratio < 1 - limit::trace - 2 * noise) return Verdict::object;
    if (limit::mass * noise < 1 && std::abs(ratio - 1) < limit::trace) verdict = Verdict::fault;
  }
  // At the detector's ends, mass enters and leaves the field.
  const bool is_at_end = suspect.first == 0 || suspect.end == scan.sinogram.cols;
  return is_at_end ? Verdict::open : verdict;
}

}  // namespace clce
