// The tests for each kind of fault, on one slice with any angles.
//
// A sharp feature of the object stands out from its neighbours too. But it moves on through the
// views, and is seen again from the other side. A fault does neither.
#pragma once

#include <utility>
#include <vector>

#include "clce/execution.hpp"
#include "diagnosis/noise.hpp"
#include "numerics/robust.hpp"
#include "rays/conjugate.hpp"
#include "rays/view_order.hpp"

namespace clce {

using Readings = std::vector<std::pair<Index, Index>>;

/// A slice under test. Each test expects the faults of the tests above it to be filled in.
struct Inspection {
  Input sinogram;
  const FanBeam& geometry;
  const ViewOrder& order;
  /// See value_range(). Thresholds are shares of it, so that they hold in any unit.
  float range;
  const Execution& execution;

  /// The smallest difference that is worth a report.
  [[nodiscard]] float resolution() const { return 2e-3F * range; }
  /// Whether a channel's lines all return. If not, only its size tells a fault from a curved part
  /// of the object that follows the channel for a while.
  [[nodiscard]] bool sees_twice(Index channel) const {
    return order.holes() == 0 && has_conjugate(geometry, channel);
  }
};

/// In a smaller scan, the object's own features are as narrow as faults.
inline bool shows_faults(Input sinogram) { return sinogram.rows >= 20 && sinogram.cols >= 48; }

/// Views that show no object, or far more noise than their neighbours.
std::vector<Index> find_lost_views(const Inspection& scan);

/// Channels that never change, between ones that mostly do.
std::vector<Index> find_stuck_channels(const Inspection& scan);

/// Channels, or runs of them, that are offset or noisy.
std::vector<Index> find_bad_channels(const Inspection& scan);

/// (view, channel) of spikes, of runs within a view, and of channels that fail for a while. Once
/// bad readings are known to be common, less evidence will do.
Readings find_bad_readings(const Inspection& scan, const NoiseModel& noise, bool are_common);

/// What flicker adds to each view. Empty if there is no clear sign of it.
Series find_flicker(const Inspection& scan, const NoiseModel& noise);

/// Views that are wrong over a fifth of the detector or more.
std::vector<Index> find_bad_views(const Inspection& scan);

/// What each channel's gain adds to its line integrals. Empty if there is no clear sign of it.
Series find_channel_gains(const Inspection& scan);

}  // namespace clce
