// The tests for each kind of fault, on one slice with any angles.
//
// A sharp feature of the object stands out from its neighbours too. But it moves on through the
// views, keeps its mass, and is seen again from the other side. A fault does none of that.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "clce/execution.hpp"
#include "diagnosis/limits.hpp"
#include "diagnosis/noise.hpp"
#include "numerics/robust.hpp"
#include "rays/conjugate.hpp"

namespace clce {

using Readings = std::vector<std::pair<Index, Index>>;

/// What a second measurement says of a finding. It is open if there is none that can tell.
enum class Verdict : std::uint8_t { object, open, fault };

/// A slice under test. Each test expects the faults of the tests above it to be repaired.
struct Inspection {
  Input sinogram;
  const Sampling& sampling;
  const NoiseModel& noise;
  /// See value_range().
  float range;
  const Execution& execution;

  [[nodiscard]] const FanBeam& geometry() const { return sampling.geometry; }
  [[nodiscard]] const ViewOrder& order() const { return sampling.order; }
  [[nodiscard]] const float* row(Index rank) const { return sinogram.row(order().view(rank)); }
  [[nodiscard]] float resolution() const { return limit::resolution * range; }

  /// The one rule: where no second measurement tells a fault from the object, only a gross error
  /// in the line integrals is repaired.
  [[nodiscard]] bool may_repair(Verdict verdict, float error) const {
    const float gross =
        std::max(error > 0 ? limit::gross_rise : limit::gross_dip, limit::gross_fraction * range);
    return verdict == Verdict::fault || (verdict == Verdict::open && std::abs(error) > gross);
  }
};

/// Views that show no object, or far more noise than their neighbours.
std::vector<Index> find_lost_views(const Inspection& scan);

/// Channels that never change, between ones that do.
std::vector<Index> find_stuck_channels(const Inspection& scan);

class ChannelSteps;

/// Channels, or runs of them, that are offset or noisy.
std::vector<Index> find_bad_channels(const Inspection& scan, const ChannelSteps& steps);

/// What the source and the flat field add to each view: a straight line along the detector.
struct ViewOffsets {
  /// By view, at the first channel and at the last. Empty if there is no clear sign of any.
  Series first;
  Series last;
  /// As in Faults.
  double flicker = 0;
  double air_level = 0;
  /// Lone views of another exposure, which the line does not cover.
  std::vector<Index> wrong_views = {};
};
ViewOffsets find_view_offsets(const Inspection& scan);

/// (view, channel) of spikes, of runs within a view, and of channels that fail for a while.
/// `known` is how many views had some before.
Readings find_bad_readings(const Inspection& scan, Index known);

/// Views that are wrong over much of the detector.
std::vector<Index> find_bad_views(const Inspection& scan);

/// What each channel's gain adds to its line integrals. Empty if there is no clear sign of it.
Series find_channel_gains(const Inspection& scan, const ChannelSteps& steps);

/// An offset that comes and goes in a few channels.
struct ChannelDrift {
  Index first_channel;
  Index width;
  /// By rank.
  Series offsets;

  [[nodiscard]] float height() const { return quantile(magnitudes(offsets), 1); }
};
std::vector<ChannelDrift> find_channel_drifts(const Inspection& scan, const ChannelSteps& steps);

}  // namespace clce
