// A wrong flat field, a fading beam and flicker are one fault: a view's air does not read 0.
#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "diagnosis/air.hpp"
#include "diagnosis/exposure.hpp"
#include "diagnosis/flicker.hpp"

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

// A running median lags where its window is cut, so the ends go on as a line, if they are a small
// part of the scan.
Series slow_part(const Series& levels) {
  Series slow = running_median(levels, slow_views);
  for (int end = 0; end < 2 && std::ssize(slow) > 8 * slow_views; ++end) {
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
  if (!(mismatch > limit::least_flicker * scan.range)) return ends.floor(none, HUGE_VALF);
  const Series changes = exposures.fit();
  const float left = exposures.mismatch(changes);
  if (!(left < limit::agreement * mismatch)) return ends.floor(none, HUGE_VALF);
  const float noise = limit::trace * left;
  std::optional<Air> air = ends.floor(changes, noise);
  if (air || scan.order().holes() > 0) return air;
  // A wrong centre can pass for slow changes, so without the floor only the fast ones count.
  Series fast(changes.size());
  std::ranges::transform(changes, slow_part(changes), fast.begin(), std::minus());
  return Air{fast, fast, noise, HUGE_VALF};
}

void add_flicker(const Series& fast, ViewOffsets& offsets) {
  if (fast.empty()) return;
  for (Series* end : {&offsets.first, &offsets.last}) {
    end->resize(fast.size());
    std::ranges::transform(*end, fast, end->begin(), std::plus());
  }
  offsets.flicker = root_mean_square(fast);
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
    offsets = {};
  } else {
    return {};
  }
  if (flickers) add_flicker(fast, offsets);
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

}  // namespace

ViewOffsets find_view_offsets(const Inspection& scan) {
  const DetectorEnds ends(scan.sinogram, scan.geometry());
  std::optional<Air> air = ends.air();
  if (!air || shows_passing_object(scan, *air)) air = air_beside_body(scan, ends);
  ViewOffsets offsets = air ? offsets_from_air(scan, *air) : ViewOffsets();
  if (!means_follow(scan, offsets) || is_undercut(scan, offsets)) offsets = {};
  const bool is_settled = air && (offsets.flicker > 0 ||
                                  limit::flicker * air->noise < limit::least_flicker * scan.range);
  if (!is_settled) add_flicker(flicker_from_means(scan), offsets);
  if (air && offsets.flicker == 0) offsets.wrong_views = find_lone_exposures(scan, *air);
  return offsets;
}

}  // namespace clce
