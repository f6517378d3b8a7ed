// A cone-beam scan with its weights and corrections, which are applied as it is read.
#pragma once

#include <cstdint>
#include <vector>

#include "clce/cone_geometry.hpp"
#include "clce/execution.hpp"
#include "support/buffer.hpp"

namespace clce {

/// The views in their order along the source's path. A view's rank is its place in it.
class SourcePath {
 public:
  explicit SourcePath(const ConeBeam& geometry);

  [[nodiscard]] Index size() const { return std::ssize(views_); }
  /// -1 beyond the ends of a helix or a short arc. A full circle has no ends.
  [[nodiscard]] Index view(Index rank) const;
  [[nodiscard]] Index rank(Index view) const { return ranks_[view]; }

 private:
  std::vector<Index> views_;
  std::vector<Index> ranks_;
  bool is_closed_ = false;
};

/// Each member is empty if it has nothing to say.
struct ConeCorrections {
  std::vector<std::uint8_t> is_bad_view;
  std::vector<float> view_offsets;
  /// These two are by [row][channel].
  std::vector<std::uint8_t> is_bad_cell;
  std::vector<float> cell_offsets;

  bool operator==(const ConeCorrections&) const = default;
};

class ConeScan {
 public:
  /// Refers to the arrays. Checks their shapes, and that each ray of positive weight is finite.
  ConeScan(Input projections, ConeBeam geometry, Input weights, const Execution& execution);

  [[nodiscard]] const ConeBeam& geometry() const { return geometry_; }
  [[nodiscard]] const SourcePath& path() const { return path_; }
  [[nodiscard]] bool is_weighted() const;
  [[nodiscard]] bool is_as_measured() const;

  /// Some rows of a view as [row][channel]: finite and corrected, with the rays that are left out
  /// interpolated. `weights` may be null, and gets 1 for a typical ray and 0 for one that is left
  /// out. Threads may call it at the same time.
  void load(Index view, Range rows, float* values, float* weights) const;
  /// One row without the interpolation: the values of weight 0 mean nothing.
  void read(Index view, Index row, float* values, float* weights) const;

  ConeCorrections corrections;

 private:
  [[nodiscard]] bool counts(Index view, Index row, Index channel) const;
  [[nodiscard]] float corrected(Index view, Index row, Index channel) const;
  [[nodiscard]] float interpolated(Index view, Index row, Index channel) const;

  Input projections_;
  ConeBeam geometry_;
  SourcePath path_;
  /// Empty if they are all alike.
  Input weights_;
  double typical_weight_ = 1;
};

}  // namespace clce
