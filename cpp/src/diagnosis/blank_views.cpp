// A helix may run on past the object, and a small object may leave an offset detector. But neither
// happens from one view to the next while the object is in the detector's middle.
#include <algorithm>
#include <cmath>
#include <iterator>

#include "diagnosis/cone_faults.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

constexpr Index tiles_a_side = 16;

// What a view shows above air, as the mean of a column of tiles.
struct ViewContrast {
  /// In the fullest column.
  float fullest = 0;
  /// In the fullest of what the neighbouring views must see too. That has some breadth, since a
  /// wire can slip between their rays, and on a helix so can a plate.
  float shared = 0;
};

// The means of the rays that count; NaN for a tile that has none.
Plane tile_means(const ConeScan& scan, Index view) {
  const Index rows = scan.geometry().rows();
  const Index channels = scan.geometry().channels();
  Plane tiles(std::min(rows, tiles_a_side), tiles_a_side);
  Series values(channels);
  Series weights(channels, 1);
  for (Index band = 0; band < tiles.rows; ++band) {
    Series sums(channels);
    Series counts(channels);
    for (Index row = band * rows / tiles.rows; row < (band + 1) * rows / tiles.rows; ++row) {
      scan.read(view, row, values.data(), scan.is_weighted() ? weights.data() : nullptr);
      for (Index n = 0; n < channels; ++n) {
        const float value = values[n];
        sums[n] += weights[n] > 0 ? value : 0;
        counts[n] += weights[n] > 0 ? 1 : 0;
      }
    }
    for (Index column = 0; column < tiles.cols; ++column) {
      const auto total = [&](const Series& of) {
        return std::accumulate(of.begin() + column * channels / tiles.cols,
                               of.begin() + (column + 1) * channels / tiles.cols, 0.0F);
      };
      tiles.row(band)[column] = total(sums) / total(counts);
    }
  }
  return tiles;
}

// `fullest` is NaN for a view that is left out.
ViewContrast contrast_of(const ConeScan& scan, Index rank) {
  const ConeBeam& cone = scan.geometry();
  const FanBeam& fan = cone.fan();
  const Index view = scan.path().view(rank);
  // The side of the object that faces the source moves faster than the axis does.
  constexpr double nearness = 1.5;
  double channels = 0;
  double rows = 0;
  for (const Index other : {scan.path().view(rank - 1), scan.path().view(rank + 1)}) {
    if (other < 0) continue;
    const double turn = std::abs(signed_angle(fan.angles()[other] - fan.angles()[view]));
    const double rise = std::abs(cone.heights()[other] - cone.heights()[view]);
    channels = std::max(channels, nearness * turn * fan.field_radius() / fan.ray_spacing());
    rows = std::max(rows, nearness * rise / cone.row_spacing());
  }
  const Plane tiles = tile_means(scan, view);
  const Index side_margin = 1 + std::llround(std::min(channels / fan.channels(), 0.3) * tiles.cols);
  const Index top_margin =
      tiles.rows / 8 + std::llround(std::min(rows / cone.rows(), 1.0) * tiles.rows);
  Series counted;
  std::copy_if(tiles.data, tiles.data + tiles.size(), std::back_inserter(counted),
               [](float mean) { return std::isfinite(mean); });
  if (counted.empty()) return {NAN, 0};
  // Air does not stand out from a patch of negative attenuation.
  const float lowest = std::ranges::min(counted);
  const float air = std::max(lowest, std::min(median(counted), 0.0F));
  const auto height = [&](Index band, Index column) {
    return std::fmax(tiles.row(band)[column] - air, 0.0F) / tiles.rows;
  };
  const Index reach = cone.is_helical() ? 1 : 0;
  ViewContrast contrast;
  for (Index column = 0; column < tiles.cols; ++column) {
    float all = 0;
    for (Index band = 0; band < tiles.rows; ++band) all += height(band, column);
    contrast.fullest = std::max(contrast.fullest, all);
  }
  for (Index column = side_margin; column + 1 < tiles.cols - side_margin; ++column) {
    float inner = 0;
    for (Index band = top_margin + reach; band < tiles.rows - top_margin - reach; ++band) {
      float least = HUGE_VALF;
      for (Index near = band - reach; near <= band + reach; ++near)
        least = std::min({least, height(near, column), height(near, column + 1)});
      inner += least;
    }
    contrast.shared = std::max(contrast.shared, inner);
  }
  return contrast;
}

}  // namespace

std::vector<Index> find_blank_views(const ConeScan& scan, const Execution& execution) {
  const Index views = scan.path().size();
  std::vector<ViewContrast> contrasts(views);
  parallel_for(execution, views,
               [&](Index rank, int) { contrasts[rank] = contrast_of(scan, rank); });
  Series shared;
  for (const ViewContrast& contrast : contrasts) shared.push_back(contrast.shared);
  // A view of wild values must not make its neighbours look blank.
  const float usual = quantile(std::move(shared), 0.9);
  const bool may_leave_object = scan.geometry().is_helical();
  std::vector<Index> blank;
  for (const Index step : {1, -1}) {
    float most = 0;
    for (Index rank = step > 0 ? 0 : views - 1; rank >= 0 && rank < views; rank += step) {
      const auto [fullest, own] = contrasts[rank];
      if (std::isnan(fullest)) {
        if (may_leave_object) most = 0;
      } else if (fullest < most) {
        blank.push_back(scan.path().view(rank));
        // The run ends where air begins, which has more noise than a lost frame.
        if (may_leave_object) most = std::min(most, fullest / limit::blank_contrast + 1e-30F);
      } else {
        most = own > limit::trace * usual ? limit::blank_contrast * std::min(own, usual) : 0;
      }
    }
  }
  sort_unique(blank);
  return blank;
}

}  // namespace clce
