#include "clce/repair.hpp"

#include <algorithm>
#include <cmath>

#include "completion/wiener.hpp"
#include "diagnosis/interpolate_rays.hpp"
#include "support/checks.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Conjugate rays give better values than interpolation does, for views that lie on an even turn.
void restore_from_turn(const PreparedSlice& slice, const FanBeam& geometry, const TurnFit& fit,
                       Output repaired, const Execution& execution) {
  const Wiener wiener(slice, geometry, fit, {}, execution);
  for (const TurnFit::Member& member : fit.members) {
    if (member.is_conjugate || std::abs(member.error) > 0.05) continue;
    for (Index n = 0; n < repaired.cols; ++n) {
      if (slice.weights.row(member.view)[n] >= negligible_weight) continue;
      repaired.row(member.view)[n] = wiener.restored().row(member.place)[n];
    }
  }
}

}  // namespace

std::vector<Faults> repair(Input sinogram, const FanBeam& geometry, Output repaired, Input weights,
                           const Execution& execution) {
  require_weighted_sinogram(sinogram, weights, geometry, execution);
  require_output(repaired, sinogram, geometry.views(), geometry.channels());
  const std::optional<TurnFit> fit = fit_turn(geometry);
  std::vector<Faults> faults;
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    PreparedSlice prepared = prepare_slice(sinogram, weights, slice, geometry, true, execution);
    std::copy_n(prepared.sinogram.data, repaired.slice_size(), repaired.slice(slice).data);
    if (fit && prepared.is_weighted())
      restore_from_turn(prepared, geometry, *fit, repaired.slice(slice), execution);
    faults.push_back(std::move(prepared.faults));
    report(execution, slice + 1, sinogram.slices);
  }
  return faults;
}

}  // namespace clce
