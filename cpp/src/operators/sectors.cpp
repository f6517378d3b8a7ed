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
void reshear(int kernel_index, Band& band, const Shear& wanted, float* cells) {
  while (band.shear != wanted || band.first.cells != cells) {
    Band next = band;
    next.first.cells = cells;
    for (int row = 0; row < sheared_rows; ++row) {
      next.shear[row] += std::clamp(wanted[row] - band.shear[row], -1.0F, 1.0F);
    }
    kernels<ShearedKernels>().reshear[kernel_index](band, next);
    band = next;
  }
}

Band band_of(const StripLayout& layout, Index first, Index most_strips, float* cells) {
  return {.first = layout.strip(first, cells),
          .strips = static_cast<int>(std::min(most_strips, layout.count() - first)),
          .shear = {}};
}

}  // namespace

Sectors::Sectors(const Packing& packing, const Grid& grid, const std::vector<double>& fan_angles,
                 Input sinogram, const ChannelTable& table, float pixel_length)
    : packing_(&packing),
      grid_(grid),
      table_(table),
      pixel_length_(pixel_length),
      views_(packing.orbits.size()) {
  for (Index o = 0; o < std::ssize(views_); ++o) {
    const Orbit& orbit = packing.orbits[o];
    ShearedView& view = views_[o];
    view.cos = static_cast<float>(std::cos(orbit.angle));
    view.sin = static_cast<float>(std::sin(orbit.angle));
    for (int lane = 0; lane < packing.lanes; ++lane) {
      const LaneRow<const float> row = lane_row(sinogram, packing, orbit, lane);
      view.start[lane] = row.data == nullptr ? 0 : row.data - sinogram.data;
      view.step[lane] = row.step;
    }
    add_view(view, orbit.angle, fan_angles);
  }
}

// Directions are counted in sectors from -45 degrees. In the first quarter turn the rays are
// shallow and their slope rises; in the next they are steep and it falls.
void Sectors::add_view(const ShearedView& view, double angle,
                       const std::vector<double>& fan_angles) {
  const double start = angle + fan_angles.front();
  const double quarters = std::floor(start / (pi / 2) + 0.5);
  const double slope = std::tan(start - quarters * pi / 2);
  // Counted from a multiple of four quarters below any angle, so that it stays positive.
  auto direction = static_cast<int>((quarters + 4 + (slope + 1) / 2) * count);
  for (int first = 0; first < std::ssize(fan_angles); ++direction) {
    const int quarter = direction / count;
    const int sector = direction % count;
    const double end = (quarter - 4) * pi / 2 + std::atan(edge(sector + 1)) - angle;
    const auto last = static_cast<int>(
        std::upper_bound(fan_angles.begin() + first, fan_angles.end(), end) - fan_angles.begin());
    const bool transposed = quarter % 2 == 0;
    if (last > first) {
      runs_[transposed][transposed ? sector : count - 1 - sector].push_back({&view, first, last});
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

// Each thread shears its own copy of a band, and takes some sectors through it.
void Sectors::project(Input image, Output sinogram, Scratch& scratch,
                      const Execution& execution) const {
  const int kernel = packing_->kernel_index();
  const Index pieces = worker_count(execution, std::ssize(views_));
  const int workers = worker_count(execution, count * pieces);
  std::fill_n(sinogram.data, sinogram.size(), 0.0F);
  for (const bool transposed : {false, true}) {
    const StripLayout layout(*packing_, grid_, transposed);
    const Index strips = std::min<Index>(band_strips(packing_->lanes), layout.count());
    const Index band_floats = strips * layout.floats();
    float* cells = scratch.take((1 + workers) * band_floats);
    for (Index first = 0; first < layout.count(); first += strips) {
      const Band plain = band_of(layout, first, strips, cells);
      parallel_for(execution, plain.strips, [&](Index strip, int) {
        layout.pack(image, first + strip, cells + strip * layout.floats());
      });
      std::vector<Band> bands(workers, plain);
      parallel_for(execution, count * pieces, [&](Index task, int worker) {
        const auto sector = static_cast<int>(task / pieces);
        const Runs rays = runs(transposed, sector, task % pieces, pieces);
        if (rays.count == 0) return;
        reshear(kernel, bands[worker], shear_for(sector), cells + (1 + worker) * band_floats);
        kernels<ShearedKernels>().gather[kernel](bands[worker], rays, sinogram.data);
      });
    }
  }
}

// Each thread takes a band through all the sectors. A pixel's sum has the same order however the
// strips are shared out.
void Sectors::backproject(Input sinogram, Output image, Scratch& scratch,
                          const Execution& execution) const {
  const int kernel = packing_->kernel_index();
  const LaneImages images(*packing_, image);
  for (const bool transposed : {false, true}) {
    const StripLayout layout(*packing_, grid_, transposed);
    const int workers = worker_count(execution, layout.count());
    const Index rounds = ceil_div(layout.count(), Index{workers} * band_strips(packing_->lanes));
    const Index strips = ceil_div(layout.count(), workers * rounds);
    float* all_cells = scratch.take(workers * strips * layout.floats());
    parallel_for(execution, ceil_div(layout.count(), strips), [&](Index index, int worker) {
      float* cells = all_cells + worker * strips * layout.floats();
      Band band = band_of(layout, index * strips, strips, cells);
      std::fill_n(cells, band.strips * layout.floats(), 0.0F);
      bool empty = true;
      for (int sector = 0; sector < count; ++sector) {
        const Runs rays = runs(transposed, sector);
        if (rays.count == 0) continue;
        check_interrupt(execution);
        if (std::exchange(empty, false)) band.shear = shear_for(sector);
        reshear(kernel, band, shear_for(sector), cells);
        kernels<ShearedKernels>().scatter[kernel](band, rays, sinogram.data);
      }
      reshear(kernel, band, {}, cells);
      for (int strip = 0; strip < band.strips; ++strip) {
        layout.unpack(cells + strip * layout.floats(), index * strips + strip, images, transposed);
      }
    });
  }
  images.merge(execution);
}

}  // namespace clce
