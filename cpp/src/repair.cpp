#include "clce/repair.hpp"

#include <algorithm>
#include <cmath>

#include "clce/per_slice.hpp"
#include "completion/wiener.hpp"
#include "diagnosis/scan_stack.hpp"
#include "support/checks.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Conjugate rays give better values than interpolation does, for views that lie on an even turn.
void restore_from_turn(const PreparedSlice& slice, Output repaired, const Execution& execution) {
  // In steps of the turn.
  constexpr double most_error = 0.05;
  const Wiener wiener(slice, execution);
  for (const TurnFit::Member& member : require_turn(*slice.sampling).members) {
    if (member.is_conjugate || std::abs(member.error) > most_error) continue;
    for (Index n = 0; n < repaired.cols; ++n) {
      if (slice.weights.row(member.view)[n] > 0) continue;
      repaired.row(member.view)[n] = wiener.restored().row(member.place)[n];
    }
  }
}

std::vector<Faults> repair_stack(Input sinogram, std::span<const FanBeam> geometries,
                                 Output repaired, Input weights, const Execution& execution) {
  require_weighted_sinogram(sinogram, weights, geometries[0], execution);
  require_output(repaired, sinogram, sinogram.rows, sinogram.cols);
  const ScanStack scan(sinogram, geometries, {.weights = weights});
  std::vector<Faults> faults(scan.slices());
  const auto repair_slice = [&](Index slice, const Execution& inner) {
    PreparedSlice prepared = scan.prepare(slice, inner);
    std::copy_n(prepared.sinogram.data, repaired.slice_size(), repaired.slice(slice).data);
    const std::span<const float> trust(prepared.weights.data, prepared.weights.size());
    if (prepared.sampling->turn && std::ranges::count(trust, 0.0F) > 0)
      restore_from_turn(prepared, repaired.slice(slice), inner);
    faults[slice] = std::move(prepared.faults);
  };
  with_team(execution, [&] {
    for_each_slice(execution, scan.slices(), completion_bytes(geometries[0]), repair_slice);
  });
  return faults;
}

}  // namespace

std::vector<Faults> repair(Input sinogram, const FanBeam& geometry, Output repaired, Input weights,
                           const Execution& execution) {
  return repair_stack(sinogram, {&geometry, 1}, repaired, weights, execution);
}

std::vector<Faults> per_slice::repair(Input sinogram, Geometries geometries, Output repaired,
                                      Input weights, const Execution& execution) {
  require_geometry_per_slice(geometries, sinogram);
  if (geometries.empty()) return {};
  return repair_stack(sinogram, geometries, repaired, weights, execution);
}

}  // namespace clce
