#include "operators/column_sweep.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "kernels/blocks.hpp"
#include "operators/detector_map.hpp"
#include "support/denormals.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// A tile is a square of bundles. Its shadows on a batch of views stay in the second-level cache.
constexpr int tile_bundles = 4;
constexpr Index columns_a_tile = square(tile_bundles) * bundle_columns;
constexpr Index tile_width = tile_bundles * bundle_side;
constexpr Index views_together = 16;
// These bound the scratch memory, and keep z well within float32.
constexpr Index most_slab_slices = 4 * chunk_slices;
constexpr Index round_floats = Index{16} << 20;
constexpr Index band_floats = Index{32} << 20;

// Batches end where groups do.
Index batch_end(const std::vector<ColumnView>& views, Index first, Index size) {
  Index end = std::min(first + size, std::ssize(views));
  while (!views[end - 1].ends_group) ++end;
  return end;
}

}  // namespace

ColumnSweep::ColumnSweep(SweptScan scan, const VolumeGrid& grid)
    : scan_(std::move(scan)),
      grid_(grid),
      tiles_across_(ceil_div(grid.plane().cols(), tile_width)),
      tiles_(tiles_across_ * ceil_div(grid.plane().rows(), tile_width)),
      reach_(scan_, grid) {
  const Index size =
      round_up(ceil_div(grid.slices(), ceil_div(grid.slices(), most_slab_slices)), 16);
  for (Index first = 0; first < grid.slices(); first += size) {
    Slab slab = make_slab({first, std::min(first + size, grid.slices())});
    if (!slab.views.empty()) slabs_.push_back(std::move(slab));
  }
}

ColumnSweep::Slab ColumnSweep::make_slab(Range slices) const {
  Slab slab{slices, {scan_.rows.end, scan_.rows.first}, {}, {0}, 0};
  for (Index view = 0; view < std::ssize(scan_.views); ++view) {
    const Range rows = scan_.is_rebinned
                           ? scan_.rows
                           : overlap(reach_.rows(scan_.views[view], slices), scan_.rows);
    if (rows.size() == 0 || overlap(reach_.slices(scan_.views[view]), slices).size() == 0) continue;
    slab.views.push_back(view);
    slab.rows = {std::min(slab.rows.first, rows.first), std::max(slab.rows.end, rows.end)};
  }
  const Index count = std::ssize(slab.views);
  if (count == 0) return slab;
  slab.stride = odd_lines(slab.rows.size());
  // Each round passes over the volume, so even the largest views go some at a time.
  const Index least =
      std::clamp<Index>(4 * round_floats / view_floats(slab), 1, 4 * views_together);
  const Index most = std::max(round_floats / view_floats(slab), least);
  const Index size = ceil_div(count, ceil_div(count, most));
  while (slab.rounds.back() < count) {
    Index end = std::min(slab.rounds.back() + size, count);
    while (end < count && in_one_group(slab.views[end - 1], slab.views[end])) ++end;
    slab.rounds.push_back(end);
  }
  return slab;
}

// The samples and a spare one, and then the rays.
Index ColumnSweep::view_floats(const Slab& slab) const {
  return (scan_.samples + 1) * slab.stride + round_up(2 * scan_.samples, 16);
}

bool ColumnSweep::in_one_group(Index view, Index other) const {
  return !scan_.row_weights.empty() && scan_.views[view].group == scan_.views[other].group;
}

ColumnJob ColumnSweep::begin(const Slab& slab, const Execution& execution) {
  const Index rows = round_up(slab.rows.size(), 16);
  const Index floats = column_scratch(scan_.samples, rows);
  workspaces_.clear();
  while (std::ssize(workspaces_) < worker_count(execution, max_views))
    workspaces_.emplace_back(floats, 0.0F);
  const bool is_weighted = !scan_.row_weights.empty();
  row_weights_.assign(rows + 2 * column_pad, 0);
  std::ranges::copy(scan_.row_weights, row_weights_.begin() + column_pad);
  return {.is_joseph = !scan_.rays.empty(),
          .is_curved = scan_.fan.detector() == Detector::arc,
          .is_rebinned = scan_.is_rebinned,
          .map = detector_map(scan_.fan, grid_.plane()),
          .samples = scan_.samples,
          .center = static_cast<float>(scan_.center),
          .samples_per_radian = static_cast<float>(scan_.samples_per_radian),
          .rows = rows,
          .row_stride = slab.stride,
          .center_row = static_cast<float>(scan_.center_row - slab.rows.first),
          .rows_per_slice = static_cast<float>(grid_.slice_spacing() / scan_.row_spacing),
          .slices_per_row = static_cast<float>(scan_.row_spacing / grid_.slice_spacing()),
          .pixel = static_cast<float>(grid_.plane().pixel_size() / scan_.fan.source_to_center()),
          .row_weights = is_weighted ? &row_weights_[column_pad] : nullptr,
          .least_weight = is_weighted ? scan_.row_weights[0] / 20 : 0};
}

std::vector<PackedView> ColumnSweep::make_room(const Slab& slab, Index round) {
  const Index first = slab.rounds[round];
  const Index count = slab.rounds[round + 1] - first;
  float* room = views_.take(count * view_floats(slab));
  std::vector<PackedView> views;
  for (Index i = 0; i < count; ++i)
    views.push_back({slab.views[first + i], room + i * view_floats(slab), slab.rows, slab.stride});
  return views;
}

void ColumnSweep::clear(const PackedView& view) const {
  std::fill(view.data, view.data + (scan_.samples + 1) * view.stride, 0.0F);
  const double pixel = grid_.plane().pixel_size() / scan_.fan.source_to_center();
  const std::complex<double> turn = std::polar(1.0, scan_.views[view.view].angle);
  float* rays = view.data + (scan_.samples + 1) * view.stride;
  for (const std::complex<double> ray : scan_.rays) {
    const double scale = 1 / (pixel * joseph_step(ray, turn));
    *rays++ = static_cast<float>(ray.real() * scale);
    *rays++ = static_cast<float>(ray.imag() * scale);
  }
}

std::vector<ColumnView> ColumnSweep::for_kernel(std::span<const PackedView> views,
                                                Range slices) const {
  std::vector<ColumnView> chosen;
  Index last = 0;
  for (const PackedView& packed : views) {
    const SweptView& view = scan_.views[packed.view];
    if (overlap(reach_.slices(view), slices).size() == 0) continue;
    if (!chosen.empty()) chosen.back().ends_group = !in_one_group(last, packed.view);
    last = packed.view;
    chosen.push_back({.samples = packed.data,
                      .rays = packed.data + (scan_.samples + 1) * packed.stride,
                      .cos = static_cast<float>(std::cos(view.angle)),
                      .sin = static_cast<float>(std::sin(view.angle)),
                      .height = static_cast<float>(grid_.slice_at(view.height) - slices.first),
                      .feed = static_cast<float>(view.feed / grid_.slice_spacing()),
                      .ends_group = true});
  }
  return chosen;
}

// Columns beyond the grid repeat the last one's place. A bundle wholly beyond it gets no slices.
Bundle ColumnSweep::bundle_at(Index tile, int index, float* voxels, Index stride,
                              Index slices) const {
  const Grid& plane = grid_.plane();
  const Index top = tile / tiles_across_ * tile_width + index / tile_bundles * bundle_side;
  const Index left = tile % tiles_across_ * tile_width + index % tile_bundles * bundle_side;
  const auto place = [&](Index at, Index count, double center) {
    const double offset = (std::min(at, count - 1) - (count - 1) / 2.0) * plane.pixel_size();
    return static_cast<float>((center + offset) / scan_.fan.source_to_center());
  };
  Bundle bundle{{}, {}, voxels + index * bundle_columns * stride, stride, 0};
  if (top < plane.rows() && left < plane.cols()) bundle.slices = round_up(slices, 16);
  for (int i = 0; i < bundle_side; ++i) {
    const float x = place(left + i, plane.cols(), plane.center().x);
    const float y = place(top + i, plane.rows(), plane.center().y);
    for (int j = 0; j < bundle_side; ++j) {
      bundle.x[j * bundle_side + i] = x;
      bundle.y[i * bundle_side + j] = y;
    }
  }
  return bundle;
}

// Slices lie far apart and often in the same cache sets, so few are visited at a time.
template <class T, class Move>
void ColumnSweep::for_each_bundle_row(Stack<T> slices, Index tile, float* packed, Index stride,
                                      const Move& move) const {
  constexpr Index together = 8;
  const Index top = tile / tiles_across_ * tile_width;
  const Index left = tile % tiles_across_ * tile_width;
  for (Index first = 0; first < slices.slices; first += together) {
    for (Index row = 0; row < std::min(tile_width, slices.rows - top); ++row) {
      for (Index col = 0; col < std::min(tile_width, slices.cols - left); col += bundle_side) {
        const Index bundle = row / bundle_side * tile_bundles + col / bundle_side;
        const Index column = bundle * bundle_columns + row % bundle_side * bundle_side;
        move(Strided<T>{slices.slice(first).row(top + row) + left + col, slices.slice_size(), 1},
             packed + column * stride + first, std::min(together, slices.slices - first),
             std::min<Index>(bundle_side, slices.cols - left - col));
      }
    }
  }
}

void ColumnSweep::gather_round(const ColumnJob& job, Range slices,
                               std::span<const PackedView> views, Output volume,
                               const Execution& execution) {
  std::vector<std::pair<Range, std::vector<ColumnView>>> chunks;
  const Index size = round_up(ceil_div(slices.size(), ceil_div(slices.size(), chunk_slices)), 16);
  for (Index first = slices.first; first < slices.end; first += size) {
    const Range chunk{first, std::min(first + size, slices.end)};
    if (auto chosen = for_kernel(views, chunk); !chosen.empty())
      chunks.emplace_back(chunk, std::move(chosen));
  }
  const Index tasks = std::ssize(chunks) * tiles_;
  float* all_sums = voxels_.take(worker_count(execution, tasks) * columns_a_tile * chunk_stride);
  parallel_for(execution, tasks, [&](Index task, int worker) {
    const FlushDenormals flush;
    const auto& [chunk, chosen] = chunks[task / tiles_];
    const Index tile = task % tiles_;
    float* sums = all_sums + worker * columns_a_tile * chunk_stride;
    std::fill_n(sums, columns_a_tile * chunk_stride, 0.0F);
    std::array<Bundle, square(tile_bundles)> bundles;
    for (int i = 0; i < std::ssize(bundles); ++i)
      bundles[i] = bundle_at(tile, i, sums, chunk_stride, chunk.size());
    for (Index first = 0, end = 0; first < std::ssize(chosen); first = end) {
      end = batch_end(chosen, first, views_together);
      for (const Bundle& bundle : bundles) {
        if (bundle.slices == 0) continue;
        kernels<ColumnKernels>().gather(job, &chosen[first], end - first, bundle,
                                        workspaces_[worker].data());
      }
    }
    for_each_bundle_row(volume.slice(chunk.first, chunk.size()), tile, sums, chunk_stride,
                        [&](Strided<float> voxels, const float* packed, Index count, Index cols) {
                          kernels<BlockKernels>().add({packed, 1, chunk_stride}, voxels, count,
                                                      cols);
                        });
  });
}

void ColumnSweep::gather(const std::function<void(const PackedView&, int)>& load, Output volume,
                         const Execution& execution) {
  fill_with_zeros(volume, execution);
  Index total = 0;
  Index done = 0;
  for (const Slab& slab : slabs_) total += std::ssize(slab.views);
  for (const Slab& slab : slabs_) {
    const ColumnJob job = begin(slab, execution);
    for (Index round = 0; round + 1 < std::ssize(slab.rounds); ++round) {
      const std::vector<PackedView> views = make_room(slab, round);
      parallel_for(execution, std::ssize(views), [&](Index index, int worker) {
        const PackedView& view = views[index];
        clear(view);
        load(view, worker);
      });
      gather_round(job, slab.slices, views, volume, execution);
      report(execution, done += std::ssize(views), total);
    }
  }
  if (total == 0) report(execution, 1, 1);
}

void ColumnSweep::scatter_round(const ColumnJob& job, const Slab& slab, Range tiles, float* voxels,
                                std::span<const PackedView> views, const Execution& execution) {
  const Index stride = round_up(slab.slices.size(), 16) + column_pad;
  const std::vector<ColumnView> chosen = for_kernel(views, slab.slices);
  // Each view has its own sum, so the batches may follow the threads.
  const Index workers = worker_count(execution, std::ssize(chosen));
  const Index size =
      ceil_div(std::ssize(chosen), round_up(ceil_div(std::ssize(chosen), views_together), workers));
  std::vector<Index> starts = {0};
  while (starts.back() < std::ssize(chosen))
    starts.push_back(batch_end(chosen, starts.back(), size));
  parallel_for(execution, std::ssize(starts) - 1, [&](Index batch, int worker) {
    const FlushDenormals flush;
    const Index count = starts[batch + 1] - starts[batch];
    for (const PackedView& view : views.subspan(starts[batch], count)) clear(view);
    for (Index tile = tiles.first; tile < tiles.end; ++tile) {
      check_interrupt(execution);
      for (int i = 0; i < square(tile_bundles); ++i) {
        const Bundle bundle =
            bundle_at(tile, i, voxels + (tile - tiles.first) * columns_a_tile * stride, stride,
                      slab.slices.size());
        if (bundle.slices == 0) continue;
        kernels<ColumnKernels>().scatter(job, &chosen[starts[batch]], count, bundle,
                                         workspaces_[worker].data());
      }
    }
  });
}

void ColumnSweep::scatter(Input volume, const std::function<void(std::span<const PackedView>)>& add,
                          const Execution& execution) {
  Index total = 0;
  Index done = 0;
  for (const Slab& slab : slabs_) total += std::ssize(slab.views) * tiles_;
  for (const Slab& slab : slabs_) {
    const ColumnJob job = begin(slab, execution);
    const Index stride = round_up(slab.slices.size(), 16) + column_pad;
    const Index tile_floats = columns_a_tile * stride;
    const Index band = ceil_div(tiles_, ceil_div(tiles_ * tile_floats, band_floats));
    float* voxels = std::fill_n(voxels_.take(column_pad + band * tile_floats), column_pad, 0.0F);
    for (Index first = 0; first < tiles_; first += band) {
      const Range tiles{first, std::min(first + band, tiles_)};
      parallel_for(execution, tiles.size(), [&](Index index, int) {
        float* columns = voxels + index * tile_floats;
        std::fill_n(columns, tile_floats, 0.0F);
        for_each_bundle_row(volume.slice(slab.slices.first, slab.slices.size()), first + index,
                            columns, stride,
                            [&](Strided<const float> from, float* packed, Index count, Index cols) {
                              kernels<BlockKernels>().copy(from, {packed, 1, stride}, count, cols);
                            });
      });
      for (Index round = 0; round + 1 < std::ssize(slab.rounds); ++round) {
        const std::vector<PackedView> views = make_room(slab, round);
        scatter_round(job, slab, tiles, voxels, views, execution);
        add(views);
        report(execution, done += std::ssize(views) * tiles.size(), total);
      }
    }
  }
  if (total == 0) report(execution, 1, 1);
}

void fill_with_zeros(Output stack, const Execution& execution) {
  parallel_blocks(execution, stack.size(), Index{1} << 19, [&](Index first, Index end) {
    std::fill(stack.data + first, stack.data + end, 0);
  });
}

}  // namespace clce
