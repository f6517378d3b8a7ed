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

// Under a bump of height 1, against a parabola through the four nearest views.
MassExcess mass_excess(const Inspection& scan, const std::vector<std::vector<Suspect>>& suspects,
                       Index rank, Index middle, Index radius) {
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
  // At the end of an arc the neighbours lie more to one side, and all views are judged likewise.
  const Index lowest = std::clamp(rank - 2, first, last - 4) - rank;
  const auto excess = [&, from = first](const Series& values, Index at) {
    ParabolaFit fit;
    for (Index other = at + lowest; other <= at + lowest + 4; ++other) {
      if (other != at)
        fit.add((order.angle(other) - order.angle(at)) / order.step(), values[other - from]);
    }
    return values[at - from] - static_cast<float>(fit.at_zero());
  };
  Series errors;
  for (Index at = first - lowest; at + lowest + 4 <= last; ++at)
    errors.push_back(std::abs(excess(cleaned, at)));
  // The upper quartile, since these errors have long tails.
  return {excess(masses, rank), quantile(std::move(errors), 0.75) / 1.15F};
}

}  // namespace

// One bump must be precise enough to show the excess, and none may deny it.
Verdict mass_verdict(const Inspection& scan, const std::vector<std::vector<Suspect>>& suspects,
                     Index rank, const Suspect& suspect) {
  const Index narrowest =
      3 * smoothing_scale(scan.order().step(), scan.sinogram.cols) + suspect.end - suspect.first;
  Verdict verdict = Verdict::open;
  for (const Index radius : {narrowest, 3 * narrowest, 9 * narrowest}) {
    const MassExcess excess =
        mass_excess(scan, suspects, rank, (suspect.first + suspect.end) / 2, radius);
    const float ratio = excess.value / suspect.mass;
    const float noise = excess.noise / std::abs(suspect.mass);
    if (ratio < 1 - limit::trace - 2 * noise) return Verdict::object;
    if (limit::mass * noise < 1 && std::abs(ratio - 1) < limit::trace) verdict = Verdict::fault;
  }
  // At the detector's ends, mass enters and leaves the field.
  const bool is_at_end = suspect.first == 0 || suspect.end == scan.sinogram.cols;
  return is_at_end && suspect.mass > 0 ? Verdict::open : verdict;
}

}  // namespace clce
