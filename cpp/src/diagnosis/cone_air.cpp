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

// Three blocks of channels, from an end inwards.
struct EndProfile {
  /// The lower quartile of each over the views.
  std::array<float, 3> levels{};
  /// How far the noise from view to view moves such a quartile.
  float error = 0;

  EndProfile(const Plane& sinogram, int end) {
    const Index width = sinogram.cols / 24;
    for (Index block = 0; block < 3; ++block) {
      const Index first = end == 0 ? block * width : sinogram.cols - (block + 1) * width;
      Series means;
      for (Index view = 0; view < sinogram.rows; ++view) {
        const float* cells = sinogram.row(view) + first;
        means.push_back(std::accumulate(cells, cells + width, 0.0F) / width);
      }
      levels[block] = quantile(means, 0.25);
      std::adjacent_difference(means.begin(), means.end(), means.begin());
      if (block == 0) error = median(magnitudes(std::move(means))) / 2;
    }
  }
};

struct DetectorAir {
  /// Those that see air.
  std::vector<BandAir> bands;
  /// The lowest that any end reads, and the error of a level.
  float lowest = HUGE_VALF;
  float error = 0;
  /// Whether the ends are mostly level, within that error or the least air level.
  bool is_level = false;
};

// Air shows in a band by the fan's measure, or by an end that reads below 0 and below the object.
// Then any end sees it that is about as low and does not fall outwards.
DetectorAir air_by_band(const MeanViews& means, const FanBeam& fan) {
  // As a fraction of the range: how far a beam that was not flattened varies over the detector.
  constexpr float widest_variation = 0.2F;
  DetectorAir air;
  std::vector<std::optional<Air>> measured;
  std::vector<EndProfile> profiles;
  Series errors;
  Series quartile_errors;
  for (const Plane& sinogram : means.sinograms) {
    const std::optional<Air>& own = measured.emplace_back(DetectorEnds(sinogram, fan).air());
    if (own) errors.push_back(std::hypot(own->noise, own->pattern));
    for (const int end : {0, 1}) {
      const EndProfile& profile = profiles.emplace_back(sinogram, end);
      air.lowest = std::min(air.lowest, std::ranges::min(profile.levels));
      quartile_errors.push_back(profile.error);
    }
  }
  if (errors.empty()) {
    const float middle = median({means.whole.data, means.whole.data + means.whole.size()});
    if (air.lowest > std::min(middle, -limit::least_air_level * means.range)) return air;
    errors = std::move(quartile_errors);
  }
  air.error = median(std::move(errors));
  const float most_fall = std::max(limit::least_air_level * means.range, limit::air * air.error);
  const float highest = air.lowest + widest_variation * means.range;
  Series slopes;
  for (std::size_t band = 0; band < measured.size(); ++band) {
    Series levels;
    for (const int end : {0, 1}) {
      const std::array<float, 3>& profile = profiles[2 * band + end].levels;
      const bool is_far = 3 * std::abs(end * (fan.channels() - 1) - fan.center()) > fan.channels();
      if (is_far && profile[0] <= highest) slopes.push_back(std::abs(profile[1] - profile[0]));
      if (is_far && profile[2] - profile[0] < most_fall)
        levels.push_back(std::ranges::min(profile));
    }
    if (const std::optional<Air>& own = measured[band];
        own && (levels.empty() || own->first != own->last))
      levels = {quantile(own->first, 0.25), quantile(own->last, 0.25)};
    if (!measured[band]) std::erase_if(levels, [&](float level) { return level > highest; });
    if (levels.empty()) continue;
    air.bands.push_back({(means.bands[band].first + means.bands[band].end - 1) / 2.0,
                         {levels.front(), levels.back()}});
  }
  air.is_level = !slopes.empty() &&
                 median(std::move(slopes)) <
                     std::max(limit::least_air_level * means.range / 4, limit::air * air.error);
  return air;
}

}  // namespace

bool sees_air(const ConeScan& cone, const MeanViews& means) {
  return 2 * air_by_band(means, cone.geometry().fan()).bands.size() > means.bands.size();
}

double correct_flicker(ConeScan& cone, const Inspection& scan, MeanViews& means) {
  const auto fullest = std::ranges::max_element(means.sinograms, {}, value_range);
  const std::optional<Air> air = DetectorEnds(*fullest, scan.geometry()).air();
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
        DetectorEnds(band_sinogram(cone, band, ranks, scan.execution), scan.geometry()).air();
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
  const auto [bands, lowest, error, is_level] = air_by_band(means, scan.geometry());
  Series levels;
  for (const BandAir& band : bands) levels.insert(levels.end(), band.ends.begin(), band.ends.end());
  const float least = std::max(limit::least_air_level * scan.range, limit::air * error);
  // A plate or a tube that is wider than the field can pass for air too. But it curves, or true air
  // is lower. On a short arc nothing may show it.
  const float level = median(levels);
  const bool may_be_object = lowest > -least && (!is_level || lowest < limit::trace * level ||
                                                 !scan.sampling.coverage.is_complete());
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
