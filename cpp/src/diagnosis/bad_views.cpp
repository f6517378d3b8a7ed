#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "diagnosis/view_bands.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Sharp edges are aliased, and a band of few channels averages less of that away.
float band_noise_floor(const Inspection& scan) {
  return limit::least_band_noise * scan.resolution() *
         std::max(limit::ample_channels / scan.sinogram.cols, 1.0F);
}

// For each rank, in one band.
struct BandEvidence {
  /// The distance from the conjugate rays, in units of its median.
  Series mismatch;
  /// As much of that as the neighbouring views bear out, signed. Without a conjugate, those decide
  /// alone.
  Series fault;
  /// What to put in place of a bad view.
  Series expected;
};

// How far a view lies off the line through its neighbours; at the end of an arc, off its neighbour.
float bulge_at(const ViewBands& bands, const ViewOrder& order, Index rank, Index band) {
  const auto [before, after] = order.neighbours(rank, 1);
  if (before == rank || after == rank)
    return bands.at(rank, band) - bands.at(before + after - rank, band);
  const double fraction =
      (order.gap_after(before) + 1e-9) / (order.angle(after) - order.angle(before) + 2e-9);
  return bands.at(rank, band) -
         std::lerp(bands.at(before, band), bands.at(after, band), static_cast<float>(fraction));
}

// The median of a few views follows the object's trend, and passes over a run of three bad ones.
void judge_by_neighbours(const Inspection& scan, const ViewBands& bands, Index band,
                         const Series& bulges, BandEvidence& evidence) {
  constexpr Index radius = 3;
  const Index views = scan.order().size();
  const float usual =
      std::max(2 * quantile(magnitudes(bulges), limit::usual), 4 * band_noise_floor(scan));
  for (Index rank = 0; rank < views; ++rank) {
    if (!std::isnan(evidence.mismatch[rank])) continue;
    evidence.mismatch[rank] = 1;
    const auto [first, last] = scan.order().neighbours(rank, radius);
    std::array<float, 2 * radius + 1> around{};
    for (Index other = first; other <= last; ++other) around[other - first] = bands.at(other, band);
    const auto middle = around.begin() + (last - first + 1) / 2;
    std::nth_element(around.begin(), middle, around.begin() + (last - first + 1));
    evidence.expected[rank] = *middle;
    const float lag = limit::median_lag +
                      limit::lag_per_missing_view * static_cast<float>(2 * radius - (last - first));
    const float error = bands.at(rank, band) - evidence.expected[rank];
    if (std::abs(error) < limit::wrong_view * usual) continue;
    Series slopes;
    for (Index other = std::max<Index>(rank - limit::slope_views, 0);
         other < std::min(rank + limit::slope_views + 1, views); ++other) {
      const auto [before, after] = scan.order().neighbours(other, 1);
      slopes.push_back(std::abs(bands.at(after, band) - bands.at(before, band)) / 2);
    }
    evidence.fault[rank] =
        error / std::max(usual, lag * quantile(std::move(slopes), limit::usual_slope));
  }
}

BandEvidence weigh_band(const Inspection& scan, const ViewBands& bands, Index band) {
  const Index views = scan.order().size();
  BandEvidence evidence{Series(views, std::numeric_limits<float>::quiet_NaN()), Series(views),
                        Series(views)};
  Series bulges(views);
  Series known;
  for (Index rank = 0; rank < views; ++rank) {
    bulges[rank] = bulge_at(bands, scan.order(), rank, band);
    if (const auto taps = bands.conjugate_taps(rank, band)) {
      known.push_back(evidence.mismatch[rank] =
                          bands.at(rank, band) - bands.conjugate(*taps, band));
    }
  }
  if (std::ssize(known) < limit::fewest_conjugates)
    std::ranges::fill(evidence.mismatch, std::numeric_limits<float>::quiet_NaN());
  const float offset = median(known);
  for (float& value : known) value -= offset;
  const float usual = std::max(median(magnitudes(known)), band_noise_floor(scan));
  for (Index rank = 0; rank < views; ++rank) {
    const float mismatch = evidence.mismatch[rank] - offset;
    if (mismatch * bulges[rank] > 0)
      evidence.fault[rank] =
          (mismatch > 0 ? std::min(mismatch, bulges[rank]) : std::max(mismatch, bulges[rank])) /
          usual;
    evidence.expected[rank] = bands.at(rank, band) - mismatch;
    evidence.mismatch[rank] = std::abs(mismatch) / usual;
  }
  if (std::ranges::any_of(evidence.mismatch, [](float value) { return std::isnan(value); }))
    judge_by_neighbours(scan, bands, band, bulges, evidence);
  return evidence;
}

// How many times the usual error each rank has with one sign, in a fifth of the bands, and in more
// than a point of the object touches.
Series score_views(const std::vector<BandEvidence>& evidence, const Inspection& scan) {
  const Index views = scan.order().size();
  const auto over_bands = [&](Series BandEvidence::* member) {
    Series scores(views);
    parallel_for(scan.execution, views, [&](Index rank, int) {
      Series values(evidence.size());
      for (std::size_t j = 0; j < values.size(); ++j) values[j] = (evidence[j].*member)[rank];
      const double fraction =
          std::clamp(limit::bands_of_a_point / (values.size() - 1), limit::wrong_bands, 0.5);
      scores[rank] = std::max(quantile(values, 1 - fraction), -quantile(values, fraction));
    });
    return scores;
  };
  Series scores = over_bands(&BandEvidence::fault);
  if (std::ranges::max(scores) <= limit::wrong_view) return scores;
  const Series usual =
      running_median(over_bands(&BandEvidence::mismatch), std::clamp<Index>(views / 24, 6, 50));
  for (Index rank = 0; rank < views; ++rank)
    scores[rank] /= std::max(usual[rank], limit::long_axis_mismatch);
  return scores;
}

struct ViewSummary {
  /// The mean distance from the median level.
  float contrast = 0;
  /// The fraction of the channels that the object covers.
  float shadow;
  float roughness;

  ViewSummary(const float* row, Index channels) {
    constexpr Index enough_channels = 48;
    Series levels;
    Series curvatures;
    for (Index n = 1; n + 1 < channels; n += 1 + channels / enough_channels) {
      levels.push_back(row[n]);
      curvatures.push_back(std::abs(row[n - 1] - 2 * row[n] + row[n + 1]));
    }
    const float middle = median(levels);
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index n = 0; n < channels; ++n) sum += std::abs(row[n] - middle);
    contrast = sum / channels;
    const auto is_covered = [&, air = std::ranges::min(levels)](float level) {
      return level > air + contrast;
    };
    shadow = static_cast<float>(std::ranges::count_if(levels, is_covered)) / levels.size();
    roughness = median(std::move(curvatures));
  }
};

}  // namespace

std::vector<Index> find_lost_views(const Inspection& scan) {
  const Index views = scan.order().size();
  Series contrasts(views);
  Series shadows(views);
  Series roughness(views);
  parallel_blocks(scan.execution, views, 8, [&](Index first, Index end) {
    for (Index rank = first; rank < end; ++rank) {
      const ViewSummary summary(scan.row(rank), scan.sinogram.cols);
      contrasts[rank] = summary.contrast;
      shadows[rank] = summary.shadow;
      roughness[rank] = summary.roughness;
    }
  });
  std::vector<Index> lost;
  const Series usual = running_median(roughness, limit::roughness_views);
  for (Index rank = 0; rank < views; ++rank) {
    if (roughness[rank] >
        std::max(limit::noisy_view * usual[rank], limit::least_view_noise * scan.range))
      lost.push_back(scan.order().view(rank));
  }
  const float typical = quantile(contrasts, limit::sound_contrast);
  Series widths;
  for (Index rank = 0; rank < views; ++rank) {
    if (contrasts[rank] >= limit::agreement * typical) widths.push_back(shadows[rank]);
  }
  // An object can leave the detector too, but a wide one takes several views to do so.
  if (median(widths) < std::max(limit::narrowest_shadow, limit::single_view * scan.order().step()))
    return lost;
  const auto contrast = [&](Index rank) { return contrasts[wrap(rank, views)]; };
  const auto is_blank = [&](Index rank) {
    return contrast(rank) < limit::blank_contrast * typical;
  };
  for (Index rank = 0; rank < views; ++rank) {
    if (contrast(rank) < limit::agreement * typical) continue;
    for (const Index direction : {-1, 1}) {
      if (scan.order().is_hole_after(rank + std::min<Index>(direction, 0))) continue;
      for (Index other = rank + direction; is_blank(other); other += direction)
        lost.push_back(scan.order().view(other));
    }
  }
  return lost;
}

std::vector<Index> find_bad_views(const Inspection& scan) {
  constexpr int most_rounds = 24;
  const ViewBands bands(scan);
  std::vector<BandEvidence> evidence(bands.count());
  std::vector<Index> bad;
  // The worst go first, since they raise the scores of good views. A run of bad ones yields from
  // its ends.
  for (int round = 0; round < most_rounds; ++round) {
    parallel_for(scan.execution, bands.count(),
                 [&](Index band, int) { evidence[band] = weigh_band(scan, bands, band); });
    const Series scores = score_views(evidence, scan);
    const float worst = std::ranges::max(scores);
    if (!(worst > limit::wrong_view)) break;
    for (Index rank = 0; rank < scan.order().size(); ++rank) {
      if (!(scores[rank] > std::max(limit::wrong_view, worst / 2))) continue;
      bad.push_back(scan.order().view(rank));
      for (Index band = 0; band < bands.count(); ++band)
        bands.at(rank, band) = evidence[band].expected[rank];
    }
  }
  return bad;
}

}  // namespace clce
