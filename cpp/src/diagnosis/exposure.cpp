#include "diagnosis/exposure.hpp"

#include <algorithm>
#include <iterator>

namespace clce {

ConjugateExposures::ConjugateExposures(const ViewBands& bands, const ViewOrder& order)
    : pairs_(order.size()) {
  for (Index rank = 0; rank < order.size(); ++rank) {
    for (Index band = 0; band < bands.count(); ++band) {
      if (const std::optional<ViewTaps> taps = bands.conjugate_taps(rank, band))
        pairs_[order.view(rank)].push_back(
            {*taps, bands.at(rank, band) - bands.conjugate(*taps, band)});
    }
  }
}

Series ConjugateExposures::residuals(Index view, const Series& changes) const {
  const Input column(changes.data(), std::ssize(changes), 1);
  Series left;
  for (const auto& [conjugate, difference] : pairs_[view])
    left.push_back(difference - changes[view] + conjugate.read(column, 0));
  return left;
}

Series ConjugateExposures::view_residuals(const Series& changes) const {
  Series typical;
  for (Index view = 0; view < std::ssize(pairs_); ++view)
    typical.push_back(midmean(residuals(view, changes)));
  return typical;
}

float ConjugateExposures::mismatch(const Series& changes) const {
  Series all;
  for (Index view = 0; view < std::ssize(pairs_); ++view)
    std::ranges::copy(residuals(view, changes), std::back_inserter(all));
  return robust_deviation(std::move(all));
}

// A narrow fan cannot see what repeats every half turn, so a steady fade is fitted first. Then each
// view goes half way to its conjugates, which come the other half.
Series ConjugateExposures::fit() const {
  constexpr int sweeps = 24;
  const Index views = std::ssize(pairs_);
  Series changes(views);
  const Series before = view_residuals(changes);
  for (Index view = 0; view < views; ++view) changes[view] = view / (views - 1.0F) - 0.5F;
  const Series after = view_residuals(changes);
  Series fades;
  for (Index view = 0; view < views; ++view) {
    if (before[view] != after[view]) fades.push_back(before[view] / (before[view] - after[view]));
  }
  const float fade = midmean(std::move(fades));
  for (float& change : changes) change *= fade;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    const Series left = view_residuals(changes);
    for (Index view = 0; view < views; ++view) changes[view] += left[view] / 2;
  }
  return changes;
}

}  // namespace clce
