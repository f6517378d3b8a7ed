#include "operators/sectors.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "operators/strips.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

constexpr int count = Sectors::count;

// Sector s holds the slopes from edge(s) to edge(s + 1).
double edge(double sector) { return 2 * sector / count - 1; }

Shear shear_for(int sector) {
  Shear shear{};
  for (int row = 0; row < sheared_rows; ++row) {
    shear[row] = static_cast<float>(std::round(edge(sector + 0.5) * (row - middle_row)));
  }
  return shear;
}

// Brings `band` to `wanted` a pixel at a time, in `cells`. It may start elsewhere.
void reshear(int lanes, Band& band, const Shear& wanted, float* cells, const Execution& execution) {
  const auto kernel = kernels<ShearedKernels>().reshear[lanes / 2];
  const Index floats = strip_floats(lanes, band.first.columns);
  parallel_for(execution, band.strips, [&](Index strip, int) {
    const float* source = band.first.cells + strip * floats;
    float* target = cells + strip * floats;
    for (Shear shear = band.shear; shear != wanted || source != target; source = target) {
      Shear next = shear;
      for (int row = 0; row < sheared_rows; ++row)
        next[row] += std::clamp(wanted[row] - shear[row], -1.0F, 1.0F);
      kernel(source, shear, target, next, floats);
      shear = next;
    }
  });
  band.first.cells = cells;
  band.shear = wanted;
}

// Of a sector's upper edge, from the nearest axis.
double edge_angle(int sector) {
  static const std::array<double, count> angles = [] {
    std::array<double, count> all{};
    for (int each = 0; each < count; ++each) all[each] = std::atan(edge(each + 1));
    return all;
  }();
  return angles[sector];
}

Band band_of(const StripLayout& layout, Index first, Index most_strips, float* cells) {
  return {.first = layout.strip(first, cells),
          .strips = static_cast<int>(std::min(most_strips, layout.count() - first)),
          .shear = {}};
}

}  // namespace

Sectors::Sectors(const Packing& packing, const Grid& grid, const std::vector<double>& fan_angles,
                 Index views, const ChannelTable& table, float pixel_length)
    : grid_(grid), table_(table), pixel_length_(pixel_length), views_(packing.orbits.size()) {
  const auto view_of = [&](const Orbit& orbit) {
    ShearedView view{.cos = static_cast<float>(std::cos(orbit.angle)),
                     .sin = static_cast<float>(std::sin(orbit.angle)),
                     .start = {},
                     .step = {}};
    for (int lane = 0; lane < packing.lanes; ++lane) {
      const LanePlace row = lane_place(views, std::ssize(fan_angles), packing, orbit, lane);
      view.start[lane] = row.start;
      view.step[lane] = row.step;
    }
    return view;
  };
  const Symmetry& other = packing.symmetries.back();
  if (other.mirrored && other.quarter_turns % 2 == 0) mirrors_.resize(views_.size());
  for (Index o = 0; o < std::ssize(views_); ++o) {
    const Orbit& orbit = packing.orbits[o];
    views_[o] = view_of(orbit);
    if (!mirrors_.empty())
      mirrors_[o] = view_of({other.map_angle(orbit.angle), {orbit.views[1], orbit.views[0]}});
    add_view(o, orbit.angle, fan_angles);
  }
}

// Directions are counted in sectors from -45 degrees. In the first quarter turn the rays are
// shallow and their slope rises; in the next they are steep and it falls.
void Sectors::add_view(Index view, double angle, const std::vector<double>& fan_angles) {
  const double start = angle + fan_angles.front();
  const double quarters = std::floor(start / (pi / 2) + 0.5);
  const double slope = std::tan(start - quarters * pi / 2);
  // Counted from a multiple of four quarters below any angle, so that it stays positive.
  auto direction = static_cast<int>((quarters + 4 + (slope + 1) / 2) * count);
  const auto channels = static_cast<int>(fan_angles.size());
  for (int first = 0; first < channels; ++direction) {
    const int quarter = direction / count;
    const int sector = direction % count;
    const double end = (quarter - 4) * pi / 2 + edge_angle(sector) - angle;
    const auto last = static_cast<int>(
        std::upper_bound(fan_angles.begin() + first, fan_angles.end(), end) - fan_angles.begin());
    const bool transposed = quarter % 2 == 0;
    const int by_slope = transposed ? sector : count - 1 - sector;
    if (last > first && by_slope < count / 2 && !mirrors_.empty()) {
      runs_[transposed][count - 1 - by_slope].push_back(
          {&mirrors_[view], channels - last, channels - first});
    } else if (last > first) {
      runs_[transposed][by_slope].push_back({&views_[view], first, last});
    }
    first = last;
  }
}

Runs Sectors::runs(bool transposed, int sector, Index piece, Index pieces) const {
  const std::vector<Run>& all = runs_[transposed][sector];
  const Index first = std::ssize(all) * piece / pieces;
  return {.table = table_,
          .runs = all.data() + first,
          .count = std::ssize(all) * (piece + 1) / pieces - first,
          .transposed = transposed,
          .pixel_length = pixel_length_};
}

// A task shears a copy of a band for one sector. Threads beyond the sectors' count help within it.
void Sectors::project(const Packing& packing, Input image, Output sinogram, Scratch& scratch,
                      const Execution& execution) const {
  const auto gather = kernels<ShearedKernels>().gather[packing.kernel_index()];
  const int sectors = mirrors_.empty() ? count : count / 2;
  const int workers = worker_count(execution, sectors);
  const Index pieces = Index{4} * ceil_div(worker_count(execution, std::ssize(views_)), workers);
  parallel_blocks(execution, sinogram.size(), 4096, [&](Index first, Index end) {
    std::fill(sinogram.data + first, sinogram.data + end, 0.0F);
  });
  for (const bool transposed : {false, true}) {
    const StripLayout layout(packing, grid_, transposed);
    const Index strips = std::min<Index>(band_strips(packing.lanes), layout.count());
    const Index band_floats = strips * layout.floats();
    float* cells = scratch.take(workers * band_floats + layout.count() * layout.floats());
    float* packed = cells + workers * band_floats;
    layout.pack(image, packed, execution);
    for (Index first = 0; first < layout.count(); first += strips) {
      const Band plain = band_of(layout, first, strips, packed + first * layout.floats());
      std::vector<Band> bands(workers, plain);
      parallel_for(execution, sectors, [&](Index turn, int worker) {
        // Outwards from the plain image, first to one side and then to the other.
        const auto sector =
            static_cast<int>(turn < count / 2 ? count / 2 + turn : count - 1 - turn);
        if (runs(transposed, sector).count == 0) return;
        Band& band = bands[worker];
        if (sector < count / 2 && band.shear.back() > 0) band = plain;
        reshear(packing.lanes, band, shear_for(sector), cells + worker * band_floats, execution);
        parallel_for(execution, pieces, [&](Index piece, int) {
          gather(band, runs(transposed, sector, piece, pieces), sinogram.data);
        });
      });
    }
  }
}

// A task takes a band through all the sectors. A pixel's sum has the same order however the strips
// are shared out.
void Sectors::backproject(const Packing& packing, Input sinogram, const LaneImages& images,
                          Scratch& scratch, const Execution& execution) const {
  const auto scatter = kernels<ShearedKernels>().scatter[packing.kernel_index()];
  const std::array layouts = {StripLayout(packing, grid_, false),
                              StripLayout(packing, grid_, true)};
  const Index steep_floats = layouts[0].count() * layouts[0].floats();
  float* all_cells = scratch.take(steep_floats + layouts[1].count() * layouts[1].floats());
  const auto cells_of = [&](bool transposed, Index strip) {
    return all_cells + (transposed ? steep_floats : 0) + strip * layouts[transposed].floats();
  };

  const Index all_strips = layouts[0].count() + layouts[1].count();
  const Index workers = worker_count(execution, all_strips);
  const Index rounds = ceil_div(all_strips, workers * band_strips(packing.lanes));
  const Index strips = ceil_div(all_strips, workers * rounds);
  const Index steep_bands = ceil_div(layouts[0].count(), strips);
  parallel_for(execution, steep_bands + ceil_div(layouts[1].count(), strips), [&](Index task, int) {
    const bool transposed = task >= steep_bands;
    const Index first = (transposed ? task - steep_bands : task) * strips;
    float* cells = cells_of(transposed, first);
    Band band = band_of(layouts[transposed], first, strips, cells);
    std::fill_n(cells, band.strips * layouts[transposed].floats(), 0.0F);
    bool empty = true;
    for (int sector = count - 1; sector >= 0; --sector) {
      const Runs rays = runs(transposed, sector);
      if (rays.count == 0) continue;
      if (std::exchange(empty, false)) band.shear = shear_for(sector);
      reshear(packing.lanes, band, shear_for(sector), cells, execution);
      scatter(band, rays, sinogram.data);
    }
    reshear(packing.lanes, band, {}, cells, execution);
  });

  for (const bool transposed : {false, true}) {
    parallel_for(execution, layouts[transposed].count(), [&](Index strip, int) {
      layouts[transposed].unpack(cells_of(transposed, strip), strip, images, transposed);
    });
  }
}

}  // namespace clce
