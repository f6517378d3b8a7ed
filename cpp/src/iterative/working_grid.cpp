#include "iterative/working_grid.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "iterative/slice_statistics.hpp"
#include "numerics/robust.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// How far, in mm, every side of a box around the axis must move out to meet each ray that shows an
// object. The few views that ask for most are taken for faulty.
double overhang(Input sinogram, const FanBeam& geometry, double air_level, double width,
                double height, const Execution& execution) {
  const Index last = geometry.channels() - 1;
  Series needs(sinogram.rows);
  parallel_for(execution, sinogram.rows, [&](Index view, int) {
    for (const Index edge : {Index{0}, last}) {
      const Index step = edge == 0 ? 1 : -1;
      Index n = edge;
      while (n != last - edge && local_level(sinogram, view, n) <= air_level) n += step;
      if (local_level(sinogram, view, n) <= air_level) continue;
      const double direction = geometry.angles()[view] + geometry.fan_angle(n);
      const double sin = std::abs(std::sin(direction));
      const double cos = std::abs(std::cos(direction));
      const double gap = std::abs(geometry.ray_offset(n)) - (width * sin + height * cos) / 2;
      needs[view] = std::max(needs[view], static_cast<float>(gap / (sin + cos)));
    }
  });
  return quantile(std::move(needs), 0.98);
}

// One axis of a grid whose middle is as near to the rotation axis as its pixels allow.
struct GridAxis {
  double count;
  double middle = 0;

  GridAxis(Index wanted_count, double wanted_middle, double wanted_pixel, double pixel)
      : count(std::ceil(wanted_count * wanted_pixel / pixel - 1e-9)) {
    if (pixel != wanted_pixel) return;
    // A move by half a pixel keeps the pixels in place if their count changes by one.
    const double halves = std::round(2 * wanted_middle / pixel);
    count += std::abs(std::fmod(halves, 2));
    middle = wanted_middle - halves * pixel / 2;
    // Only an exact 0 gives the projector its symmetries.
    if (std::abs(middle) < 1e-4 * pixel) middle = 0;
  }

  void grow_to(double least) { count += 2 * std::max(std::ceil((least - count) / 2), 0.0); }
};

struct CubicTaps {
  bool is_inside;
  std::array<Index, 4> places{};
  std::array<float, 4> weights{};

  // `place` is in pixels from the middle of `count`.
  CubicTaps(double place, Index count) : is_inside(std::abs(place) <= count / 2.0) {
    if (!is_inside) return;
    place += (count - 1) / 2.0;
    if (std::abs(place - std::round(place)) < 2e-4) place = std::round(place);
    const auto left = static_cast<Index>(std::floor(place));
    for (int i = 0; i < 4; ++i) {
      weights[i] = static_cast<float>(cubic(left + i - 1 - place));
      places[i] = std::clamp<Index>(left + i - 1, 0, count - 1);
    }
  }
};

double working_pixel(const FanBeam& geometry, const Grid& wanted) {
  const double spacing = geometry.ray_spacing();
  // The last bound is for a grid far wider than the field, most of which no ray reaches.
  const double extent = std::max(wanted.rows(), wanted.cols()) * wanted.pixel_size();
  const double coarsest = std::max(1.5 * spacing, extent / (2 * geometry.channels()));
  return std::clamp(wanted.pixel_size(), 0.6 * spacing, coarsest);
}

}  // namespace

Index likely_working_pixels(const FanBeam& geometry, const Grid& wanted) {
  const double area = std::max(wanted.rows() * wanted.cols() * square(wanted.pixel_size()),
                               2 * square(geometry.field_radius()));
  return static_cast<Index>(
      std::min<double>(area / square(working_pixel(geometry, wanted)), max_slice_samples));
}

Grid working_grid(Input sinogram, const FanBeam& geometry, double air_level, const Grid& wanted,
                  const Execution& execution) {
  const double spacing = geometry.ray_spacing();
  const double pixel = working_pixel(geometry, wanted);
  GridAxis across(wanted.cols(), wanted.center().x, wanted.pixel_size(), pixel);
  GridAxis down(wanted.rows(), wanted.center().y, wanted.pixel_size(), pixel);
  if (wanted.center() != Point{}) {
    const double reach =
        std::max(std::abs(wanted.center().x) + wanted.cols() * wanted.pixel_size() / 2,
                 std::abs(wanted.center().y) + wanted.rows() * wanted.pixel_size() / 2);
    for (GridAxis* axis : {&across, &down})
      axis->grow_to(2 * std::min(reach, geometry.field_radius()) / pixel + 1);
  }
  // The levels are smoothed, which widens an object by up to two channels.
  const double needed =
      overhang(sinogram, geometry, air_level, across.count * pixel, down.count * pixel, execution);
  const double margin = needed > 2 * spacing ? std::floor(needed / pixel) + 3 : 0;
  const double most = std::min<double>(margin, max_grid_side);
  // Below 0 the margin cuts the grid, which only a zoom off the axis can need.
  const double least = wanted.center() == Point{} ? 0 : 1 - std::min(across.count, down.count) / 2;
  for (auto extra = static_cast<Index>(most); extra >= least; --extra) {
    const double rows = down.count + 2 * extra;
    const double cols = across.count + 2 * extra;
    if (std::max(rows, cols) > max_grid_side || rows * cols > max_slice_samples) continue;
    const Grid grid(static_cast<Index>(rows), static_cast<Index>(cols), pixel,
                    {across.middle, down.middle});
    if (grid.corner_radius() < geometry.source_to_center()) return grid;
  }
  return wanted;
}

void regrid(Input source, const Grid& from, Output target, const Grid& to,
            const Execution& execution) {
  const auto place = [&](Index index, Index count, double shift) {
    return ((index - (count - 1) / 2.0) * to.pixel_size() + shift) / from.pixel_size();
  };
  std::vector<CubicTaps> columns;
  for (Index col = 0; col < target.cols; ++col)
    columns.emplace_back(place(col, target.cols, to.center().x - from.center().x), source.cols);
  parallel_for(execution, target.rows, [&](Index row, int) {
    const CubicTaps down(place(row, target.rows, to.center().y - from.center().y), source.rows);
    if (!down.is_inside) return;
    std::vector<float> line(source.cols);
    for (int i = 0; i < 4; ++i) {
      for (Index col = 0; col < source.cols; ++col)
        line[col] += down.weights[i] * source.row(down.places[i])[col];
    }
    for (Index col = 0; col < target.cols; ++col) {
      const CubicTaps& across = columns[col];
      if (!across.is_inside) continue;
      float sum = 0;
      for (int i = 0; i < 4; ++i) sum += across.weights[i] * line[across.places[i]];
      target.row(row)[col] = sum;
    }
  });
}

}  // namespace clce
