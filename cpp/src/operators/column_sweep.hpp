// Takes the column kernels over a volume and its views: slabs, packing, tiles and threads.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "clce/cone_geometry.hpp"
#include "clce/execution.hpp"
#include "kernels/columns.hpp"
#include "operators/swept_scan.hpp"
#include "support/buffer.hpp"

namespace clce {

/// Some rows of a view, as [sample][row]. There is room to round the rows up to 16.
struct PackedView {
  Index view;
  float* data;
  Range rows;
  Index stride;
};

/// An odd number of cache lines, so that neighbouring columns do not compete for the same sets.
inline Index odd_lines(Index floats) { return (ceil_div(floats, 16) | 1) * 16; }

void fill_with_zeros(Output stack, const Execution& execution);

class ColumnSweep {
 public:
  ColumnSweep(SweptScan scan, const VolumeGrid& grid);

  [[nodiscard]] const SweptScan& scan() const { return scan_; }

  /// Overwrites the volume. Threads call load(view, worker) for the views that it needs.
  void gather(const std::function<void(const PackedView&, int worker)>& load, Output volume,
              const Execution& execution);
  /// The transpose. The calling thread gives add() some views at a time, which it may change. A
  /// view can come more than once, and then its parts add up.
  void scatter(Input volume, const std::function<void(std::span<const PackedView>)>& add,
               const Execution& execution);

 private:
  /// Slices that are swept together, and the views and rows that reach them.
  struct Slab {
    Range slices;
    Range rows;
    std::vector<Index> views;
    /// Where each round of views starts, and the last one ends.
    std::vector<Index> rounds;
    Index stride;
  };

  [[nodiscard]] Slab make_slab(Range slices) const;
  [[nodiscard]] Index view_floats(const Slab& slab) const;
  [[nodiscard]] bool in_one_group(Index view, Index other) const;

  /// The kernels' job for a slab, with fresh scratch memory for each worker.
  ColumnJob begin(const Slab& slab, const Execution& execution);
  std::vector<PackedView> make_room(const Slab& slab, Index round);
  /// Sets the samples to 0, and writes the rays.
  void clear(const PackedView& view) const;
  /// Those of the views that reach the slices.
  [[nodiscard]] std::vector<ColumnView> for_kernel(std::span<const PackedView> views,
                                                   Range slices) const;
  [[nodiscard]] Bundle bundle_at(Index tile, int index, float* voxels, Index stride,
                                 Index slices) const;
  /// Calls move(the voxels of a row of a bundle in the volume, and packed, slices, columns).
  template <class T, class Move>
  void for_each_bundle_row(Stack<T> slices, Index tile, float* packed, Index stride,
                           const Move& move) const;
  void gather_round(const ColumnJob& job, Range slices, std::span<const PackedView> views,
                    Output volume, const Execution& execution);
  void scatter_round(const ColumnJob& job, const Slab& slab, Range tiles, float* voxels,
                     std::span<const PackedView> views, const Execution& execution);

  SweptScan scan_;
  VolumeGrid grid_;
  Index tiles_across_;
  Index tiles_;
  ConeReach reach_;
  std::vector<Slab> slabs_;
  Scratch views_;
  Scratch voxels_;
  std::vector<float> row_weights_;
  std::vector<Buffer<float>> workspaces_;
};

}  // namespace clce
