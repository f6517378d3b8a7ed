// What air reads, by the fan's measure in each band of rows. Parts of the object may cross the
// detector's ends, but they only add, and seldom to both ends alike.
#include <algorithm>
#include <cmath>

#include "diagnosis/air.hpp"
#include "diagnosis/attenuation.hpp"
#include "diagnosis/cone_faults.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// What both ends have above their usual levels; 0 if they disagree in sign.
float common_change(float first, float last) {
  return first * last > 0
             ? std::min(first, last, [](float a, float b) { return square(a) < square(b); })
             : 0;
}

// The mean of a band in some views.
Plane band_sinogram(const ConeScan& cone, Range band, Range ranks, const Execution& execution) {
  Plane sinogram(ranks.size(), cone.geometry().channels(), 0);
  parallel_for(execution, ranks.size(), [&](Index i, int) {
    const Plane rows(band.size(), sinogram.cols);
    cone.load(cone.path().view(ranks.first + i), band, rows.data, nullptr);
    for (Index row = 0; row < rows.rows; ++row) {
      for (Index n = 0; n < rows.cols; ++n) sinogram.row(i)[n] += rows.row(row)[n] / rows.rows;
    }
  });
  return sinogram;
}

// What air reads at the first channel and at the last, in the middle of a band.
struct BandAir {
  double row;
  std::array<float, 2> ends;
};

// The lowest that an end of the detector usually reads, in any band.
float lowest_end(const MeanViews& means) {
  float lowest = HUGE_VALF;
  for (const Plane& sinogram : means.sinograms) {
    const Index width = sinogram.cols / 32;
    for (const Index first : {Index{0}, sinogram.cols - width}) {
      Series levels;
      for (Index view = 0; view < sinogram.rows; ++view) {
        const float* end = sinogram.row(view) + first;
        levels.push_back(std::accumulate(end, end + width, 0.0F) / width);
      }
      lowest = std::min(lowest, quantile(std::move(levels), 0.25));
    }
  }
  return lowest;
}

}  // namespace

bool sees_air(const ConeScan& cone, const MeanViews& means) {
  // With no object in a band, the fan's measure has nothing to go by.
  const auto is_air = [&](const Plane& sinogram) {
    return value_range(sinogram) < limit::blank_contrast * means.range ||
           measure_air(sinogram, cone.geometry().fan()).has_value();
  };
  return 2 * std::ranges::count_if(means.sinograms, is_air) > std::ssize(means.sinograms);
}

double correct_flicker(ConeScan& cone, const Inspection& scan, MeanViews& means) {
  const auto fullest = std::ranges::max_element(means.sinograms, {}, value_range);
  const std::optional<Air> air = measure_air(*fullest, scan.geometry());
  if (!air || air->first == air->last) return 0;
  const float usual_first = midmean(air->first);
  const float usual_last = midmean(air->last);
  Series sums;
  Series differences;
  for (std::size_t i = 0; i < air->first.size(); ++i) {
    sums.push_back((air->first[i] - usual_first + air->last[i] - usual_last) / 2);
    differences.push_back((air->first[i] - usual_first - air->last[i] + usual_last) / 2);
  }
  if (robust_deviation(sums) <=
      std::max(limit::least_flicker * scan.range,
               limit::flicker * std::max(air->noise, robust_deviation(differences))))
    return 0;

  constexpr Index views_at_a_time = 512;
  const Index views = cone.path().size();
  const Index parts = ceil_div(views, views_at_a_time);
  Series offsets(views);
  for (Index part = 0; part < parts; ++part) {
    const Range ranks = {part * views / parts, (part + 1) * views / parts};
    const Range band = means.bands[fullest - means.sinograms.begin()];
    const std::optional<Air> own =
        measure_air(band_sinogram(cone, band, ranks, scan.execution), scan.geometry());
    for (Index i = 0; own && i < ranks.size(); ++i) {
      offsets[cone.path().view(ranks.first + i)] =
          common_change(own->first[i] - usual_first, own->last[i] - usual_last);
    }
  }
  for (const Plane& sinogram : means.sinograms) {
    for (Index i = 0; i < sinogram.size(); ++i)
      sinogram.data[i] -= offsets[means.views[i / sinogram.cols]];
  }
  cone.corrections.view_offsets = offsets;
  return root_mean_square(offsets);
}

double correct_air_level(ConeScan& cone, const Inspection& scan, const MeanViews& means) {
  std::vector<BandAir> bands;
  Series levels;
  Series errors;
  for (std::size_t band = 0; band < means.bands.size(); ++band) {
    const std::optional<Air> air = measure_air(means.sinograms[band], scan.geometry());
    if (!air) continue;
    bands.push_back({(means.bands[band].first + means.bands[band].end - 1) / 2.0,
                     {quantile(air->first, 0.25), quantile(air->last, 0.25)}});
    levels.insert(levels.end(), bands.back().ends.begin(), bands.back().ends.end());
    errors.push_back(std::hypot(air->noise, air->pattern));
  }
  const float least = std::max(limit::least_air_level * scan.range, limit::air * median(errors));
  // A plate that is wider than the field reads level too. But true air is then lower, and on a
  // short arc nothing may show it.
  const float lowest = lowest_end(means);
  const float level = median(levels);
  const bool may_be_object =
      lowest > -least && (lowest < limit::trace * level || !scan.sampling.coverage.is_complete());
  if (bands.empty() || median(magnitudes(levels)) <= least || may_be_object) return 0;
  for (float& own : levels) own -= level;
  const float most = limit::air * std::max(robust_deviation(levels), least);

  const Index rows = cone.geometry().rows();
  const Index channels = cone.geometry().channels();
  Series& offsets = cone.corrections.cell_offsets;
  offsets.resize(rows * channels);
  double power = 0;
  for (Index row = 0; row < rows; ++row) {
    const auto after = std::ranges::lower_bound(bands, row, {}, &BandAir::row);
    const BandAir& above = after == bands.end() ? bands.back() : *after;
    const BandAir& below = after == bands.begin() ? bands.front() : *(after - 1);
    const double fraction = above.row > below.row ? (row - below.row) / (above.row - below.row) : 0;
    const auto at_end = [&](int end) {
      return std::clamp<double>(std::lerp(below.ends[end], above.ends[end], fraction), level - most,
                                level + most);
    };
    const double first = at_end(0);
    const double slope = (at_end(1) - first) / (channels - 1);
    for (Index n = 0; n < channels; ++n) {
      offsets[row * channels + n] += static_cast<float>(first + slope * n);
      power += square(first + slope * n) / offsets.size();
    }
  }
  return std::sqrt(power);
}

}  // namespace clce
