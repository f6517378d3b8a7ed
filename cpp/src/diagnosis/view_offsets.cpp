// A wrong flat field, a fading beam and flicker are one fault: a view's air does not read 0.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "diagnosis/air.hpp"
#include "diagnosis/exposure.hpp"
#include "numerics/parabola_fit.hpp"

namespace clce {
namespace {

/// The views to either side that give the slow part of the air.
constexpr Index slow_views = 8;

float spread(const Series& values) { return quantile(values, 1) - quantile(values, 0); }

// A slab that is wider than the field fills the detector's ends evenly too, unless the scan also
// sees it edge on. Its level grows as 1 / cos of the angle.
Verdict air_verdict(const Inspection& scan, const Series& levels) {
  const auto [lowest, highest] = std::ranges::minmax(levels);
  const double slab_growth = square(scan.sampling.coverage.arc() / 2) / 2;
  const bool may_be_slab = !scan.sampling.coverage.is_complete() && lowest > 0 &&
                           highest - lowest > limit::trace * slab_growth * lowest;
  return may_be_slab ? Verdict::object : Verdict::fault;
}

// A running median lags where its window is cut, so the ends go on as a line.
Series slow_part(const Series& levels) {
  Series slow = running_median(levels, slow_views);
  for (int end = 0; end < 2 && std::ssize(slow) > 3 * slow_views; ++end) {
    for (Index view = 0; view < slow_views; ++view)
      slow[view] = std::lerp(slow[2 * slow_views], slow[slow_views], 2 - 1.0F * view / slow_views);
    std::ranges::reverse(slow);
  }
  return slow;
}

// Air as its slow part at each end, and the fast part that they share.
struct SplitAir {
  Series first;
  Series last;
  Series fast;

  explicit SplitAir(const Air& air) : first(slow_part(air.first)), last(slow_part(air.last)) {
    for (std::size_t view = 0; view < first.size(); ++view)
      fast.push_back((air.first[view] - first[view] + air.last[view] - last[view]) / 2);
  }
};

// A table or an arm can cover an end evenly for a while. The source changes both ends alike, or
// where only one sees air, steadily but for its flicker.
bool shows_passing_object(const Inspection& scan, const Air& air) {
  const auto [first, last, fast] = SplitAir(air);
  const bool is_one_end = air.first == air.last;
  Series departures = first;
  for (std::size_t view = 0; view < first.size(); ++view) {
    departures[view] -= is_one_end
                            ? std::lerp(first.front(), first.back(), view / (first.size() - 1.0F))
                            : last[view];
  }
  const float least = std::max(limit::least_air_level * scan.range,
                               is_one_end ? limit::air * robust_deviation(fast) : 0);
  return std::max(spread(first), spread(last)) > least &&
         spread(departures) >= limit::agreement * std::min(spread(first), spread(last));
}

// Beside a wide body the ends give only air's floor, and conjugate rays its changes.
std::optional<Air> air_beside_body(const Inspection& scan, const DetectorEnds& ends) {
  // On a shorter arc, a wide slab keeps to one level too.
  if (!scan.sampling.coverage.is_complete()) return {};
  const ConjugateExposures exposures(ViewBands(scan), scan.order());
  const Series none(scan.sinogram.rows);
  const float mismatch = exposures.mismatch(none);
  if (mismatch > limit::least_flicker * scan.range) {
    const Series changes = exposures.fit();
    const float left = exposures.mismatch(changes);
    if (left < limit::agreement * mismatch) return ends.floor(changes, limit::trace * left);
  }
  return ends.floor(none, HUGE_VALF);
}

ViewOffsets offsets_from_air(const Inspection& scan, const Air& air) {
  const Index views = scan.sinogram.rows;
  auto [first, last, fast] = SplitAir(air);
  ViewOffsets offsets{std::move(first), std::move(last)};
  const float flicker = robust_deviation(fast);
  const bool flickers =
      flicker > std::max(limit::least_flicker * scan.range, limit::flicker * air.noise);
  Series slow(views);
  double power = 0;
  for (Index view = 0; view < views; ++view) {
    slow[view] = (offsets.first[view] + offsets.last[view]) / 2;
    power += (square(slow[view]) + square(offsets.last[view] - offsets.first[view]) / 12) / views;
  }
  const float noise = std::hypot(flicker / std::sqrt(1.0F * slow_views), air.pattern);
  if (std::sqrt(power) > std::max(limit::least_air_level * scan.range, limit::air * noise) &&
      air_verdict(scan, slow) == Verdict::fault) {
    offsets.air_level = std::sqrt(power);
  } else if (flickers) {
    const float usual = midmean(slow);
    for (Index view = 0; view < views; ++view) fast[view] += slow[view] - usual;
    offsets.first = offsets.last = Series(views);
  } else {
    return {};
  }
  for (Index view = 0; flickers && view < views; ++view) {
    offsets.first[view] += fast[view];
    offsets.last[view] += fast[view];
  }
  if (flickers) offsets.flicker = root_mean_square(fast);
  return offsets;
}

float view_mean(const Inspection& scan, Index view) {
  return std::reduce(scan.sinogram.row(view), scan.sinogram.row(view + 1)) / scan.sinogram.cols;
}

// What the source adds to the ends, it adds to the view's mean too.
bool means_follow(const Inspection& scan, const ViewOffsets& offsets) {
  Series means;
  Series corrected;
  for (Index view = 0; view < std::ssize(offsets.first); ++view) {
    means.push_back(view_mean(scan, view));
    corrected.push_back(means.back() - (offsets.first[view] + offsets.last[view]) / 2);
  }
  return limit::agreement * spread(corrected) <=
         spread(means) + limit::least_air_level * scan.range;
}

// Nothing broad reads less than air, but lungs read less than the flanks beside them.
bool is_undercut(const Inspection& scan, const ViewOffsets& offsets) {
  if (offsets.air_level == 0 || median(offsets.first) <= 0) return false;
  const ViewBands bands(scan);
  Index undercut = 0;
  for (Index view = 0; view < scan.sinogram.rows; ++view) {
    const float air = std::min(offsets.first[view], offsets.last[view]);
    undercut += bands.lowest(view) < air - limit::undercut * scan.range ? 1 : 0;
  }
  return undercut > limit::undercut_views * scan.order().size();
}

// Their two ends and their mean all stand out by one amount.
std::vector<Index> find_lone_exposures(const Inspection& scan, const Air& air) {
  const SplitAir split(air);
  const float least = std::max(limit::jump * air.noise, limit::least_air_level * scan.range);
  const ViewOrder& order = scan.order();
  std::vector<Index> found;
  for (Index rank = 0; rank < order.size(); ++rank) {
    const Index view = order.view(rank);
    const float offset = air.first[view] - split.first[view];
    const auto agrees = [&](float other) {
      return std::abs(other / offset - 1) < limit::agreement;
    };
    if (std::abs(offset) < least || !agrees(air.last[view] - split.last[view])) continue;
    const auto [before, after] = order.neighbours(rank, 1);
    const float usual = (view_mean(scan, order.view(before == rank ? after : before)) +
                         view_mean(scan, order.view(after == rank ? before : after))) /
                        2;
    if (agrees(view_mean(scan, view) - usual)) found.push_back(view);
  }
  return found;
}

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

// Where air is missing or too noisy, flicker shows as fast changes in the mean of a view. Those of
// the object differ from band to band, and flicker is the same in all.
ViewOffsets flicker_from_means(const Inspection& scan) {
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
  const float unexplained = exposures.can_tell()
                                ? exposures.mismatch(by_view) / exposures.mismatch(Series(views))
                                : robust_deviation(std::move(differences)) / flicker;
  if (!(unexplained < limit::flicker_mismatch)) return {};
  return {by_view, by_view, root_mean_square(means)};
}

}  // namespace

ViewOffsets find_view_offsets(const Inspection& scan) {
  const DetectorEnds ends(scan.sinogram, scan.geometry());
  std::optional<Air> air = ends.air();
  if (!air || shows_passing_object(scan, *air)) air = air_beside_body(scan, ends);
  ViewOffsets offsets = air ? offsets_from_air(scan, *air) : ViewOffsets();
  if (!means_follow(scan, offsets) || is_undercut(scan, offsets)) offsets = {};
  const bool is_settled = air && (offsets.flicker > 0 ||
                                  limit::flicker * air->noise < limit::least_flicker * scan.range);
  ViewOffsets fast = is_settled ? ViewOffsets() : flicker_from_means(scan);
  if (fast.first.empty()) {
    if (air && offsets.flicker == 0) offsets.wrong_views = find_lone_exposures(scan, *air);
    return offsets;
  }
  for (std::size_t view = 0; view < offsets.first.size(); ++view) {
    fast.first[view] += offsets.first[view];
    fast.last[view] += offsets.last[view];
  }
  fast.air_level = offsets.air_level;
  return fast;
}

}  // namespace clce
