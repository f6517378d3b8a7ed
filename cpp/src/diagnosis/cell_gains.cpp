// A cell's gain adds a constant to its line integrals, which FBP draws as a ring.
//
// The mean view is split into octaves of detail along the rows and along the channels. The
// detector's pattern is as strong in the quietest place of each as anywhere, and the object's
// detail is not. So that place gives the pattern's variance, and a Wiener filter takes it out.
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "diagnosis/cone_faults.hpp"
#include "diagnosis/gain_octaves.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Coarser detail is taken to be the object's.
constexpr int most_octaves = 4;
// A tile spans this many cells of its octave.
constexpr Index tile_rows = 4;
constexpr Index tile_channels = 8;
constexpr Index fewest_tiles = 12;
/// For an octave next to one that has a pattern.
constexpr Index fewest_tiles_to_go_on = 4;
/// How many times its noise the pattern must be in the quietest tiles, and which those are.
constexpr double least_pattern = 1.5;
constexpr double quiet_fraction = 0.1;
/// Chance makes a tile's variance this many times that of the quietest.
constexpr double chance_ratio = 3;
/// The most that a pattern's variance grows from one octave to the next, after the first two, where
/// no odd part shows it.
constexpr double most_growth = 4;

// A part of the mean view, and the same part of what noise and the turning object leave in it.
struct Detail {
  Plane fixed;
  Plane chance;
};

Plane copy_of(const Plane& plane) {
  Plane copy(plane.rows, plane.cols);
  std::copy_n(plane.data, plane.size(), copy.data);
  return copy;
}

Detail split_off_octave(Detail& rest, Index row_gap, Index channel_gap) {
  return {take_octave(rest.fixed, row_gap, channel_gap),
          take_octave(rest.chance, row_gap, channel_gap)};
}

// The mean square in each tile.
Plane tile_variances(const Plane& detail, TileSize size) {
  Plane tiles(std::max<Index>(detail.rows / size.rows, 1),
              std::max<Index>(detail.cols / size.channels, 1));
  for (Index i = 0; i < tiles.rows; ++i) {
    const Range rows = {i * detail.rows / tiles.rows, (i + 1) * detail.rows / tiles.rows};
    Series sums(detail.cols);
    for (Index row = rows.first; row < rows.end; ++row) {
      for (Index n = 0; n < detail.cols; ++n) sums[n] += square(detail.row(row)[n]) / rows.size();
    }
    for (Index j = 0; j < tiles.cols; ++j) {
      const auto first = sums.begin() + j * detail.cols / tiles.cols;
      const auto end = sums.begin() + (j + 1) * detail.cols / tiles.cols;
      tiles.row(i)[j] = std::accumulate(first, end, 0.0F) / (end - first);
    }
  }
  return tiles;
}

// In the quietest tiles; 0 if chance explains both those and a quarter of all.
double pattern_variance(const Detail& detail, TileSize size, bool is_known) {
  const Plane fixed = tile_variances(detail.fixed, size);
  const Plane chance = tile_variances(detail.chance, size);
  if (fixed.size() < (is_known ? fewest_tiles_to_go_on : fewest_tiles)) return 0;
  const float quietest = quantile({fixed.data, fixed.data + fixed.size()}, quiet_fraction);
  Series noise;
  Series ratios;
  for (Index i = 0; i < fixed.size(); ++i) {
    if (fixed.data[i] <= chance_ratio * quietest) noise.push_back(chance.data[i]);
    ratios.push_back(fixed.data[i] > 0 ? fixed.data[i] / chance.data[i] : 0);
  }
  // Few tiles can be quiet or loud by chance.
  const auto margin = [&](const Series& tiles) {
    return is_known ? 1 : square(1 + 8.0 / tiles.size());
  };
  const bool stands_out = quietest > square(least_pattern) * margin(noise) * midmean(noise) ||
                          quantile(ratios, 0.25) > margin(ratios);
  return stands_out ? quietest : 0;
}

// Whether the detail goes on to both ends of the detector, where the air may be narrower than a
// tile.
bool reaches_ends(const Plane& detail, int octave, double variance) {
  const Index width = std::min<Index>(3 << octave, detail.cols / 8);
  return std::ranges::all_of(std::array{Index{0}, detail.cols - width}, [&](Index first) {
    Series end;
    for (Index row = 0; row < detail.rows; ++row)
      end.insert(end.end(), detail.row(row) + first, detail.row(row) + first + width);
    return robust_deviation(std::move(end)) > limit::trace * std::sqrt(variance);
  });
}

// The means of the channels at both ends of the detector.
Plane end_columns(const Plane& detail) {
  const Index width = detail.cols / 16;
  Plane ends(detail.rows, 2);
  for (Index row = 0; row < detail.rows; ++row) {
    for (const Index end : {0, 1}) {
      const float* first = detail.row(row) + end * (detail.cols - width);
      ends.row(row)[end] = std::accumulate(first, first + width, 0.0F) / width;
    }
  }
  return ends;
}

// How many octaves leave a few tiles along a line.
int octaves_in(Index cells, Index tile) {
  int octaves = 0;
  while (octaves < most_octaves && cells >= 4 * (tile << octaves)) ++octaves;
  return octaves;
}

}  // namespace

bool correct_cell_gains(ConeScan& cone, const Inspection& scan, const MeanViews& means) {
  const ConeBeam& geometry = cone.geometry();
  // On a shorter arc the object stays in its cells too.
  if (scan.sampling.coverage.arc() < pi / 2) return false;
  const bool is_symmetric = scan.sampling.coverage.holes().empty();
  const MirrorLine axis = {
      geometry.fan().center(), geometry.center_row(), geometry.roll(),
      geometry.roll() == 0 ? 1 : geometry.row_pitch() / geometry.fan().channel_pitch()};
  Detail rest{copy_of(means.whole),
              is_symmetric ? copy_of(means.alternating)
                           : difference(means.quarters[1], means.quarters[2], 1 / std::sqrt(8.0F))};
  const int row_octaves =
      std::max(octaves_in(geometry.rows(), tile_rows), geometry.rows() > 2 ? 1 : 0);
  const int channel_octaves = std::max(octaves_in(geometry.channels(), tile_channels), 2);
  const double least = square(limit::least_gains * scan.range) / most_octaves / chance_ratio;

  // By octave of the rows; the last holds all that is coarser. The last of each holds the stripes.
  std::vector<std::vector<double>> variances(row_octaves + 1,
                                             std::vector<double>(channel_octaves + 1));
  const bool ends_show_rows = sweeps_rows(geometry) || sees_air(cone, means);
  int bands = 0;
  Plane gains(geometry.rows(), geometry.channels(), 0);
  for (int i = 0; i <= row_octaves; ++i) {
    check_interrupt(scan.execution);
    const bool is_rest = i == row_octaves;
    Detail band = is_rest ? Detail{copy_of(rest.fixed), copy_of(rest.chance)}
                          : split_off_octave(rest, Index{1} << i, 0);

    const auto is_known = [&](int j) {
      return (j > 0 && variances[i][j - 1] > 0) || (i > 0 && variances[i - 1][j] > 0);
    };
    // Coarser octaves of a pattern that is known may be fainter.
    const auto is_strong = [&](int j, double variance) {
      return variance > (is_known(j) ? 0 : least);
    };
    const double stripes =
        !is_rest && ends_show_rows
            ? pattern_variance({end_columns(band.fixed), end_columns(band.chance)},
                               {tile_rows << i, 1}, false)
            : 0;
    std::vector<Detail> details;
    for (int j = 0; j < channel_octaves; ++j)
      details.push_back(split_off_octave(band, 0, Index{1} << j));
    for (int j = 0; j < channel_octaves; ++j) {
      const Plane& detail = details[j].fixed;
      const Detail odd = {odd_part(detail, is_symmetric ? &axis : nullptr),
                          odd_part(details[j].chance, is_symmetric ? &axis : nullptr)};
      const TileSize size = {tile_rows << i, tile_channels << j};
      double variance = pattern_variance(odd, size, is_symmetric && is_known(j));
      if (!is_symmetric && j >= 2) variance = std::min(variance, most_growth * variances[i][j - 1]);
      if (!is_symmetric && i >= 2 && !is_rest)
        variance = std::min(variance, most_growth * variances[i - 1][j]);
      if (!is_strong(j, 2 * variance) || !reaches_ends(detail, j, 2 * variance)) continue;
      // The finest octave of a sharp ring is aliased, and differs between the sides.
      if (!(is_symmetric && is_known(j)) && is_mirrored(details[std::max(j, 1)].fixed, axis))
        continue;
      variances[i][j] = variance;
      ++bands;
      add_gains(odd.fixed, size, chance_ratio * variance, gains);
      add_gains(difference(detail, odd.fixed), size, chance_ratio * variance, gains);
    }
    if (is_strong(channel_octaves, stripes) && reaches_ends(band.fixed, 0, stripes)) {
      variances[i][channel_octaves] = stripes;
      bands += 2;
      add_gains(band.fixed, {2 * tile_rows << i, tile_channels << channel_octaves},
                chance_ratio * stripes, gains);
    }
  }
  // No pattern of gains keeps to one octave.
  Series offsets(gains.data, gains.data + gains.size());
  if (bands < 2 || root_mean_square(offsets) <= limit::least_gains * scan.range) return false;
  Series& known = cone.corrections.cell_offsets;
  known.resize(offsets.size());
  std::ranges::transform(known, offsets, known.begin(), std::plus());
  return true;
}

}  // namespace clce
