#include "operators/bridged_scan.hpp"

#include <algorithm>
#include <cmath>

#include "support/numbers.hpp"

namespace clce {
namespace {

FanBeam with_bridges(const FanBeam& measured, const std::vector<BridgingView>& bridges) {
  if (bridges.empty()) return measured;
  std::vector<double> angles = measured.angles();
  for (const BridgingView& bridge : bridges) angles.push_back(bridge.angle);
  for (double& angle : angles) angle = wrap_angle(angle);
  return measured.with_angles(std::move(angles));
}

}  // namespace

BridgedScan::BridgedScan(const FanBeam& measured, const std::vector<BridgingView>& bridges)
    : bridges_(bridges), geometry_(with_bridges(measured, bridges)) {}

Output BridgedScan::scratch(Index slices) {
  return {scratch_.take(slices * geometry_.views() * geometry_.channels()), slices,
          geometry_.views(), geometry_.channels()};
}

Input BridgedScan::extend(Input sinogram) {
  if (bridges_.empty()) return sinogram;
  const Output extended = scratch(sinogram.slices);
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    const Input measured = sinogram.slice(slice);
    float* next = std::copy_n(measured.data, measured.size(), extended.slice(slice).data);
    for (const BridgingView& bridge : bridges_) {
      for (Index n = 0; n < measured.cols; ++n) {
        *next++ = std::lerp(measured.row(bridge.view_before)[n], measured.row(bridge.view_after)[n],
                            bridge.fraction_after);
      }
    }
  }
  return extended;
}

Output BridgedScan::room_for(Output sinogram) {
  return bridges_.empty() ? sinogram : scratch(sinogram.slices);
}

void BridgedScan::fold(Input extended, Output sinogram) const {
  for (Index slice = 0; !bridges_.empty() && slice < sinogram.slices; ++slice) {
    const Output measured = sinogram.slice(slice);
    std::copy_n(extended.slice(slice).data, measured.size(), measured.data);
    const float* next = extended.slice(slice).data + measured.size();
    for (const BridgingView& bridge : bridges_) {
      for (Index n = 0; n < measured.cols; ++n, ++next) {
        measured.row(bridge.view_before)[n] += (1 - bridge.fraction_after) * *next;
        measured.row(bridge.view_after)[n] += bridge.fraction_after * *next;
      }
    }
  }
}

}  // namespace clce
