// From views as a detector delivers them to the columns that the kernels take, and back.
#pragma once

#include <cstdint>
#include <vector>

#include "clce/cone_geometry.hpp"
#include "numerics/lanczos.hpp"
#include "operators/column_sweep.hpp"

namespace clce {

/// The detector without a roll that holds all the rays of this one.
ConeBeam set_upright(const ConeBeam& cone);

/// A rolled detector is set upright by two shears, each a shift of whole lines: first of the rows,
/// and then of the columns.
class UprightDetector {
 public:
  /// The projector weights a cell by its ray's length for each step in the plane. FBP divides by
  /// that, and repeats the edges where the detector's corners are missing.
  enum class Use : std::uint8_t { projector, fbp };

  UprightDetector(const ConeBeam& measured, Use use);

  [[nodiscard]] const ConeBeam& geometry() const { return upright_; }
  /// The measured rows that some upright rows are made from.
  [[nodiscard]] Range measured_rows(Range rows) const;
  /// How far the measured channels of a row lie past the upright ones.
  [[nodiscard]] double channel_shift(Index row) const;

  /// Writes the measured_rows() of a view, as [row][channel], to `packed`, times a weight for each
  /// upright channel.
  void pack(const float* view, const float* weights, const PackedView& packed,
            Scratch& scratch) const;
  /// Its transpose, which adds to the view and changes `packed`.
  void add_unpacked(const PackedView& packed, const float* weights, float* view,
                    Scratch& scratch) const;

 private:
  void weigh(const float* weights, const PackedView& packed) const;

  ConeBeam measured_;
  ConeBeam upright_;
  bool repeats_edges_;
  /// For each measured row, and for each upright channel. Empty without a roll.
  std::vector<LanczosTaps> row_shifts_;
  std::vector<LanczosTaps> column_shifts_;
  /// [channel][row]
  Plane cell_weights_;
};

}  // namespace clce
