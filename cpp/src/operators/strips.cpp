#include "operators/strips.hpp"

#include <algorithm>
#include <cstdlib>
#include <numeric>
#include <utility>

#include "kernels/blocks.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"
#include "support/prefetch.hpp"

namespace clce {
namespace {

// Columns that are moved at a time, for all the lanes.
constexpr Index tile_columns = 16;
constexpr Index most_tile_floats = tile_columns * column_floats(max_lanes);
static_assert(column_floats(8) <= column_floats(max_lanes));

// A lane's pixels in a tile lie in short lines far apart, and each would wait for memory.
void prefetch_pixels(const float* image, const Walk& walk, Index rows) {
  const bool along_rows = std::abs(walk.col_step) == 1;
  const Index length = along_rows ? tile_columns : rows;
  const Index end = walk.at(along_rows ? 0 : rows - 1, along_rows ? tile_columns - 1 : 0);
  for (Index line = 0; line < (along_rows ? rows : tile_columns); ++line) {
    const Index first =
        std::min(walk.origin, end) + line * (along_rows ? walk.row_step : walk.col_step);
    for (Index i = 0; i <= length; i += 16)
      prefetch(reinterpret_cast<std::uintptr_t>(image) +
               (first + std::min(i, length - 1)) * sizeof(float));
  }
}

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

std::optional<LaneOrder> StripLayout::transposed_lanes() const {
  if (rows_ != columns_ || center_.x != center_.y) return {};
  LaneOrder order{};
  for (int lane = 0; lane < max_lanes; ++lane) {
    const Index symmetry = packing_->symmetry_of(lane);
    const auto other = std::ranges::find(walks_, walks_[symmetry].transposed());
    if (other == walks_.end()) return {};
    order[lane] = static_cast<int>(lane - symmetry + (other - walks_.begin()));
  }
  return order;
}

Index StripLayout::rows_in(Index index) const {
  return std::min<Index>(strip_rows(packing_->lanes), rows_ - index * strip_rows(packing_->lanes));
}

Walk StripLayout::tile_walk(int lane, Index index, Index left) const {
  const Walk& walk = walks_[packing_->symmetry_of(lane)];
  return {walk.at(index * strip_rows(packing_->lanes), left), walk.row_step, walk.col_step};
}

// Pixels go through a tile of [column][lane][row], which is a sheared strip's own order.
void StripLayout::pack(Input image, float* cells, const Execution& execution) const {
  parallel_for(execution, count(),
               [&](Index index, int) { pack_strip(image, index, cells + index * floats()); });
}

void StripLayout::pack_strip(Input image, Index index, float* cells) const {
  const auto copy = kernels<BlockKernels>().copy;
  const int lanes = packing_->lanes;
  const Index height = strip_rows(lanes);
  const Index column = column_floats(lanes);
  const Index rows = rows_in(index);
  const Index margin = strip_margin(lanes) * column;
  std::fill_n(cells, margin, 0.0F);
  std::fill(cells + margin + columns_ * column, cells + floats(), 0.0F);
  alignas(64) std::array<float, most_tile_floats> tile{};
  for (Index left = 0; left < columns_; left += tile_columns) {
    const Index columns = std::min(tile_columns, columns_ - left);
    for (int lane = 0; lane < packing_->used_lanes(); ++lane) {
      const float* slice = image.slice(packing_->slice_of(lane)).data;
      const Walk walk = tile_walk(lane, index, left);
      prefetch_pixels(slice, tile_walk(lane, index, left + tile_columns), rows);
      copy({slice + walk.origin, walk.row_step, walk.col_step}, {&tile[lane * height], 1, column},
           rows, columns);
    }
    float* target = cells + margin + left * column;
    if (is_sheared(lanes)) {
      std::copy_n(tile.data(), columns * column, target);
      continue;
    }
    for (Index col = 0; col < columns; ++col)
      copy({&tile[col * column], 1, height}, {target + col * column, lanes, 1}, height, lanes);
  }
}

void StripLayout::unpack(const float* cells, Index index, const LaneImages& images,
                         bool add) const {
  const BlockKernels& blocks = kernels<BlockKernels>();
  const int lanes = packing_->lanes;
  const Index height = strip_rows(lanes);
  const Index column = column_floats(lanes);
  const Index rows = rows_in(index);
  alignas(64) std::array<float, most_tile_floats> tile{};
  for (Index left = 0; left < columns_; left += tile_columns) {
    const Index columns = std::min(tile_columns, columns_ - left);
    const float* source = cells + (strip_margin(lanes) + left) * column;
    if (!is_sheared(lanes)) {
      for (Index col = 0; col < columns; ++col)
        blocks.copy({source + col * column, lanes, 1}, {&tile[col * column], 1, height}, height,
                    lanes);
      source = tile.data();
    }
    for (int lane = 0; lane < packing_->used_lanes(); ++lane) {
      float* image = images.of(lane);
      const Walk walk = tile_walk(lane, index, left);
      prefetch_pixels(image, tile_walk(lane, index, left + tile_columns), rows);
      (add ? blocks.add : blocks.copy)({source + lane * height, 1, column},
                                       {image + walk.origin, walk.row_step, walk.col_step}, rows,
                                       columns);
    }
  }
}

std::vector<StripPass> strip_passes(const Packing& packing, const Grid& grid) {
  LaneOrder plain{};
  std::iota(plain.begin(), plain.end(), 0);
  const StripLayout steep(packing, grid, false);
  const std::optional<LaneOrder> transposed_lanes = steep.transposed_lanes();
  std::vector<StripPass> passes = {{steep, {}, {plain, transposed_lanes.value_or(plain)}}};
  for (const bool transposed : {false, true}) {
    if (transposed && !transposed_lanes)
      passes.push_back({{packing, grid, true}, {}, {plain, plain}});
    for (const Orbit& orbit : packing.orbits) passes.back().sources.push_back({&orbit, transposed});
  }
  return passes;
}

}  // namespace clce
