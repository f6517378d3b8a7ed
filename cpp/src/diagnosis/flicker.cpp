#include "diagnosis/flicker.hpp"

#include <algorithm>
#include <cmath>

#include "diagnosis/exposure.hpp"
#include "numerics/parabola_fit.hpp"

namespace clce {
namespace {

// By rank: what a local parabola leaves. The second fit is to values with their outliers clipped.
Series fast_changes(const Series& values, const ViewOrder& order) {
  const auto radius =
      static_cast<Index>(std::clamp(limit::flicker_angle / order.step(), 4.0, 16.0));
  Series clipped = values;
  Series changes(values.size());
  for (int pass = 0; pass < 2; ++pass) {
    for (Index rank = 0; rank < order.size(); ++rank) {
      const auto [first, last] = order.neighbours(rank, radius);
      ParabolaFit fit;
      for (Index other = first; other <= last; ++other) {
        fit.add((order.angle(other) - order.angle(rank)) / (radius * order.step()),
                clipped[wrap(other, order.size())], 1 - square((other - rank) / (radius + 1.0)));
      }
      changes[rank] = values[rank] - static_cast<float>(fit.at_zero());
    }
    const float most = 3 * robust_deviation(changes);
    for (Index rank = 0; rank < order.size(); ++rank)
      clipped[rank] = values[rank] - changes[rank] + std::clamp(changes[rank], -most, most);
  }
  return changes;
}

}  // namespace

Series flicker_from_means(const Inspection& scan) {
  const ViewBands bands(scan);
  const Index views = scan.sinogram.rows;
  Series means(views);
  for (Index rank = 0; rank < views; ++rank) {
    for (Index band = 0; band < bands.count(); ++band)
      means[rank] += bands.at(rank, band) / bands.count();
  }
  means = fast_changes(means, scan.order());
  const float flicker = robust_deviation(means);
  const double noise = std::sqrt(scan.noise.mean_variance / scan.sinogram.cols);
  if (flicker < std::max<double>(limit::least_flicker * scan.range, limit::flicker * noise))
    return {};
  Series by_view(views);
  Series lowest(views);
  for (Index rank = 0; rank < views; ++rank) {
    by_view[scan.order().view(rank)] = means[rank];
    lowest[rank] = bands.lowest(scan.order().view(rank));
  }
  Series differences = fast_changes(lowest, scan.order());
  for (Index rank = 0; rank < views; ++rank) differences[rank] -= means[rank];
  const ConjugateExposures exposures(bands, scan.order());
  const float unexplained = exposures.mismatch(by_view) / exposures.mismatch(Series(views));
  const bool lowest_confirms =
      robust_deviation(std::move(differences)) < limit::flicker_mismatch * flicker;
  // Without conjugates it is NaN, and they neither confirm nor refute.
  const bool conjugates_confirm = unexplained < limit::flicker_mismatch;
  const bool conjugates_refute = unexplained > 1;
  if (conjugates_refute || !(lowest_confirms || conjugates_confirm)) return {};
  return by_view;
}

}  // namespace clce
