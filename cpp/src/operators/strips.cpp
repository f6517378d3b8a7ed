#include "operators/strips.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "support/numbers.hpp"
#include "support/prefetch.hpp"

namespace clce {
namespace {

// A run of pixels, as offsets into a strip and into an image.
struct Line {
  Index cell;
  Index cell_step;
  Index pixel;
  Index pixel_step;
  Index size;
  /// From its pixels to those of the same line in the next tile.
  Index to_next_tile;

  // Lines are short and far apart, so each would otherwise wait for memory.
  void prefetch_next(const float* image) const {
    const Index last = pixel + to_next_tile + std::max<Index>((size - 1) * pixel_step, 0);
    prefetch(reinterpret_cast<std::uintptr_t>(image) + last * sizeof(float));
    prefetch(reinterpret_cast<std::uintptr_t>(image) + (last - size + 1) * sizeof(float));
  }
};

}  // namespace

StripLayout::StripLayout(const Packing& packing, const Grid& grid, bool transposed)
    : packing_(&packing),
      rows_(transposed ? grid.cols() : grid.rows()),
      columns_(transposed ? grid.rows() : grid.cols()),
      center_{grid.center().x / grid.pixel_size(), grid.center().y / grid.pixel_size()} {
  if (transposed) std::swap(center_.x, center_.y);
  for (const Symmetry& symmetry : packing.symmetries) {
    const Walk walk = symmetry.walk(grid);
    walks_.push_back(transposed ? walk.transposed() : walk);
  }
}

Index StripLayout::count() const { return ceil_div(rows_, strip_rows(packing_->lanes)); }

Index StripLayout::floats() const { return strip_floats(packing_->lanes, columns_); }

Strip StripLayout::strip(Index index, float* cells) const {
  const double top = index * strip_rows(packing_->lanes) - (rows_ - 1) / 2.0;
  return {cells, static_cast<int>(columns_), static_cast<float>(top), static_cast<float>(center_.x),
          static_cast<float>(center_.y)};
}

template <class Visit>
void StripLayout::for_each_line(Index index, const Visit& visit) const {
  constexpr Index tile = 16;
  const int lanes = packing_->lanes;
  const Index cell = is_sheared(lanes) ? 1 : lanes;
  const Index lane_step = is_sheared(lanes) ? strip_rows(lanes) : 1;
  const Index column = column_floats(lanes);
  const Index top = index * strip_rows(lanes);
  const Index rows = std::min<Index>(strip_rows(lanes), rows_ - top);
  for (Index left = 0; left < columns_; left += tile) {
    const Index columns = std::min(tile, columns_ - left);
    for (int lane = 0; lane < packing_->used_lanes(); ++lane) {
      const Walk& walk = walks_[packing_->symmetry_of(lane)];
      const Index corner = (strip_margin(lanes) + left) * column + lane * lane_step;
      if (std::abs(walk.col_step) == 1) {
        for (Index r = 0; r < rows; ++r) {
          visit(lane, Line{corner + r * cell, column, walk.at(top + r, left), walk.col_step,
                           columns, tile * walk.col_step});
        }
      } else {
        for (Index c = 0; c < columns; ++c) {
          visit(lane, Line{corner + c * column, cell, walk.at(top, left + c), walk.row_step, rows,
                           tile * walk.col_step});
        }
      }
    }
  }
}

void StripLayout::pack(Input image, Index index, float* cells) const {
  std::fill_n(cells, floats(), 0.0F);
  std::array<const float*, max_lanes> slices{};
  for (int lane = 0; lane < packing_->used_lanes(); ++lane) {
    slices[lane] = image.slice(packing_->slice_of(lane)).data;
  }
  for_each_line(index, [&](int lane, const Line& line) {
    line.prefetch_next(slices[lane]);
    for (Index i = 0; i < line.size; ++i) {
      cells[line.cell + i * line.cell_step] = slices[lane][line.pixel + i * line.pixel_step];
    }
  });
}

void StripLayout::unpack(const float* cells, Index index, const LaneImages& images,
                         bool add) const {
  std::array<float*, max_lanes> targets{};
  for (int lane = 0; lane < packing_->used_lanes(); ++lane) targets[lane] = images.of(lane);
  for_each_line(index, [&](int lane, const Line& line) {
    line.prefetch_next(targets[lane]);
    for (Index i = 0; i < line.size; ++i) {
      const float value = cells[line.cell + i * line.cell_step];
      float& pixel = targets[lane][line.pixel + i * line.pixel_step];
      pixel = add ? pixel + value : value;
    }
  });
}

}  // namespace clce
