#include "diagnosis/slice_pose.hpp"

#include <cmath>

#include "diagnosis/center_of_mass.hpp"
#include "diagnosis/scan_stack.hpp"

namespace clce {

FanBeam with_pose(const FanBeam& geometry, const Pose& pose) {
  std::vector<double> angles = geometry.angles();
  for (double& angle : angles) angle = pose.direction < 0 ? 0 - angle : angle;
  return geometry.with_angles(std::move(angles)).with_center(pose.center);
}

Alignment align_slice(Input slice, const Sampling& stated, const Execution& execution) {
  const Alignment by_conjugates =
      align(*make_conjugate_test(slice, stated, execution), {stated.geometry.center()}, execution);
  // Beam hardening and scatter move a centre of mass, and leave conjugate rays equal.
  constexpr double good_enough = 0.5;
  if (by_conjugates.center_error < good_enough) return by_conjugates;
  const Alignment by_mass = align_by_mass(slice, stated, execution);
  return by_mass.center_error < by_conjugates.center_error ? by_mass : by_conjugates;
}

Alignment despite_faults(Alignment alignment, Input slice, const Sampling& stated,
                         const Execution& execution) {
  constexpr int most_rounds = 3;
  constexpr double settled = 0.05;
  for (int round = 0; round < most_rounds; ++round) {
    const Pose before = alignment.pose;
    const FanBeam posed = with_pose(stated.geometry, before);
    const PreparedSlice repaired = ScanStack(slice, {&posed, 1}).prepare(0, execution);
    if (repaired.faults == Faults()) break;
    alignment = align_slice(repaired.sinogram, stated, execution);
    const double moved = std::abs(alignment.pose.center - before.center);
    if (alignment.pose.direction == before.direction && moved < settled) break;
  }
  return alignment;
}

}  // namespace clce
