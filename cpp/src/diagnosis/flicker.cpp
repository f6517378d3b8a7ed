// A change in the source's intensity adds a constant to a view. The mean of a view otherwise
// changes slowly, so its fast changes are flicker, if the air or the conjugate rays show them too.
#include <algorithm>
#include <cmath>
#include <limits>

#include "diagnosis/view_bands.hpp"
#include "numerics/parabola_fit.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

float local_parabola(const Series& values, const ViewOrder& order, Index rank, Index radius) {
  const auto [first, last] = order.neighbours(rank, radius);
  ParabolaFit fit;
  for (Index other = first; other <= last; ++other) {
    fit.add((order.angle(other) - order.angle(rank)) / (radius * order.step()),
            values[wrap(other, order.size())], 1 - square((other - rank) / (radius + 1.0)));
  }
  return static_cast<float>(fit.at_zero());
}

// By rank. The second fit is to values with their outliers clipped.
Series fast_changes(const Series& values, const Inspection& scan) {
  const ViewOrder& order = scan.order;
  const auto radius = static_cast<Index>(std::clamp(0.6 / order.step(), 4.0, 16.0));
  Series clipped = values;
  Series changes(values.size());
  for (int fit = 0; fit < 2; ++fit) {
    parallel_for(scan.execution, order.size(), [&](Index rank, int) {
      changes[rank] = values[rank] - local_parabola(clipped, order, rank, radius);
    });
    const float most = 3 * robust_deviation(changes);
    for (Index rank = 0; rank < order.size(); ++rank)
      clipped[rank] = values[rank] - changes[rank] + std::clamp(changes[rank], -most, most);
  }
  return changes;
}

bool agree(const Series& changes, Series others) {
  for (std::size_t i = 0; i < others.size(); ++i) others[i] -= changes[i];
  return robust_deviation(std::move(others)) < 0.6F * robust_deviation(changes);
}

// Air shows the slow changes as well. They are left out if they may be the object's: if they are
// far from 0, or larger than chance would make them.
Series with_slow_changes(const Series& fast, Series levels, float range) {
  const float usual = midmean(levels);
  const float most = 3 * robust_deviation(fast);
  for (std::size_t i = 0; i < levels.size(); ++i) {
    levels[i] -= usual;
    if (std::abs(levels[i] - fast[i]) > most) return fast;
  }
  return std::abs(usual) < 0.03F * range ? levels : fast;
}

}  // namespace

Series find_flicker(const Inspection& scan, const NoiseModel& noise) {
  const ViewBands bands(scan);
  const Index views = scan.order.size();
  Series means(views);
  Series air(views, std::numeric_limits<float>::max());
  for (Index rank = 0; rank < views; ++rank) {
    for (Index band = 0; band < bands.count(); ++band) {
      means[rank] += bands.at(rank, band) / bands.count();
      air[rank] = std::min(air[rank], bands.at(rank, band));
    }
  }
  means = fast_changes(means, scan);
  const double chance = std::sqrt(noise.mean_variance / scan.sinogram.cols);
  if (robust_deviation(means) < std::max(scan.resolution() / 2.0, 4 * chance)) return {};
  const Series air_levels = air;
  air = fast_changes(air, scan);
  if (!agree(means, air)) {
    Series mismatches(views);
    for (Index rank = 0; rank < views; ++rank) {
      Series differences;
      for (Index band = 0; band < bands.count(); ++band) {
        if (const auto other = bands.conjugate(rank, band))
          differences.push_back(bands.at(rank, band) - *other);
      }
      mismatches[rank] = midmean(std::move(differences));
    }
    if (!agree(means, fast_changes(mismatches, scan))) return {};
  }
  // Both hold all of the flicker, so the one that is clearly stronger holds some of the object.
  const bool is_air = root_mean_square(air) < 1.05 * root_mean_square(means) && agree(means, air);
  const Series changes = is_air ? with_slow_changes(air, air_levels, scan.range) : means;
  Series flicker(views);
  for (Index rank = 0; rank < views; ++rank) flicker[scan.order.view(rank)] = changes[rank];
  return flicker;
}

}  // namespace clce
