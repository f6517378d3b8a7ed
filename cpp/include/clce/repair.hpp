// Faulty readings: finding them, and filling them in.
#pragma once

#include <utility>
#include <vector>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

/// What was wrong with one slice. Indices are zero-based and rising.
struct Faults {
  std::vector<Index> bad_views;
  std::vector<Index> bad_channels;
  /// (view, channel) of the bad readings outside those views and channels.
  std::vector<std::pair<Index, Index>> bad_readings;
  /// The rms of the correction to each channel's line integrals, and to each view's; 0 for none.
  double channel_gains = 0;
  double flicker = 0;
  /// The rms of the correction that brings air to 0, without the flicker; 0 for none.
  double air_level = 0;
  /// Channels whose offset came and went, and was subtracted.
  std::vector<Index> drifting_channels = {};
  /// Views that seem bad but were left as they are, since they are more than half of the scan.
  std::vector<Index> suspect_views = {};
  /// For a cone beam: detector rows, and (row, channel) of detector cells outside those rows.
  std::vector<Index> bad_rows = {};
  std::vector<std::pair<Index, Index>> bad_cells = {};

  bool operator==(const Faults&) const = default;
};

/// Writes the sinogram with its bad views, channels and readings filled in, and its air level,
/// flicker, channel gains and drifts corrected. Sound readings are otherwise copied. Returns the
/// faults of each slice.
///
/// `weights` says how far each ray is trusted, relative to the median of its slice's positive
/// weights. A ray of weight 0 is filled in too, and may be NaN. An axis of length 1 is repeated,
/// and an empty stack trusts all rays alike. Throws DataError for a wrong shape, a negative weight,
/// or NaN or inf in a ray that counts.
std::vector<Faults> repair(Input sinogram, const FanBeam& geometry, Output repaired,
                           Input weights = {}, const Execution& execution = {});

}  // namespace CLCE_PUBLIC clce
