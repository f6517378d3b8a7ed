#include "clce/calibration.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

#include "clce/error.hpp"
#include "clce/per_slice.hpp"
#include "diagnosis/alignment.hpp"
#include "diagnosis/scan_stack.hpp"
#include "support/buffer.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// A sum of scans is the scan of a sum of objects, with less noise.
Plane mean_slice(Input sinogram, const Execution& execution) {
  Plane mean(sinogram.rows, sinogram.cols, 0);
  parallel_for(execution, sinogram.rows, [&](Index m, int) {
    for (Index slice = 0; slice < sinogram.slices; ++slice) {
      const float* row = sinogram.slice(slice).row(m);
      for (Index n = 0; n < mean.cols; ++n) mean.row(m)[n] += row[n] / sinogram.slices;
    }
  });
  return mean;
}

FanBeam with_pose(const FanBeam& geometry, const Pose& pose) {
  std::vector<double> angles = geometry.angles();
  for (double& angle : angles) angle = pose.direction < 0 ? 0 - angle : angle;
  return geometry.with_angles(std::move(angles)).with_center(pose.center);
}

Alignment align_slice(Input slice, const FanBeam& geometry, const Execution& execution) {
  return align(*make_conjugate_test(slice, geometry, execution), {geometry.center()}, execution);
}

// Improves an alignment of the raw scan by repairing the faults that it reveals.
Alignment despite_faults(Alignment alignment, Input slice, const FanBeam& geometry,
                         const Execution& execution) {
  for (int round = 0; round < 3; ++round) {
    const Pose before = alignment.pose;
    const FanBeam posed = with_pose(geometry, before);
    const PreparedSlice repaired = ScanStack(slice, {&posed, 1}).prepare(0, execution);
    if (repaired.faults == Faults()) break;
    alignment = align_slice(repaired.sinogram, geometry, execution);
    const double moved = std::abs(alignment.pose.center - before.center);
    if (alignment.pose.direction == before.direction && moved < 0.05) break;
  }
  // A centre that the data do not dispute is kept: it may be exact, and on the lattice it must be.
  if (std::abs(alignment.pose.center - geometry.center()) <
      std::max(0.03, alignment.center_error)) {
    alignment.pose.center = geometry.center();
  }
  return alignment;
}

void merge_into(std::vector<Index>& indices, const std::vector<Index>& more) {
  std::vector<Index> all;
  std::ranges::set_union(indices, more, std::back_inserter(all));
  indices = std::move(all);
}

// In words, what is clearly wrong with the stated pose.
std::string disputes(const Alignment& found, const FanBeam& stated) {
  std::string causes;
  if (found.pose.direction < 0) {
    causes = "the rotation direction (sense) is opposite to that of the angles";
  }
  const double shift = std::abs(found.pose.center - stated.center());
  if (shift > std::max(0.7, 10 * found.center_error)) {
    causes += message(causes.empty() ? "" : ", and ", "the centre is near channel ",
                      std::round(10 * found.pose.center) / 10, ", not ", stated.center());
    const double from_middle = std::abs(found.pose.center - (stated.channels() - 1) / 2.0);
    if (std::abs(from_middle - stated.center()) < 2 && shift > stated.channels() / 8.0) {
      causes += " (center counts from the first channel, and is no offset from the middle)";
    }
  }
  return causes;
}

}  // namespace

Calibration calibrate(Input sinogram, const FanBeam& geometry, const Execution& execution) {
  require_sinogram(sinogram, geometry, execution);
  if (sinogram.slices == 0) throw DataError("the sinogram has no slices");

  const Plane mean = mean_slice(sinogram, execution);
  const Alignment alignment =
      despite_faults(align_slice(mean, geometry, execution), mean, geometry, execution);
  Calibration result = {.geometry = with_pose(geometry, alignment.pose),
                        .center_error = alignment.center_error,
                        .sense_is_known = alignment.direction_is_known,
                        .sense_was_wrong = alignment.pose.direction < 0,
                        .noise = 0,
                        .bad_views = {},
                        .bad_channels = {}};
  result.geometries.assign(sinogram.slices, result.geometry);
  const ScanStack scan(sinogram, result.geometries);
  double variance = 0;
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    const PreparedSlice repaired = scan.prepare(slice, execution);
    merge_into(result.bad_views, repaired.faults.bad_views);
    merge_into(result.bad_channels, repaired.faults.bad_channels);
    variance += repaired.noise.mean_variance;
    report(execution, slice + 1, sinogram.slices);
  }
  result.noise = std::sqrt(variance / sinogram.slices);
  return result;
}

std::optional<std::string> find_contradiction(Input sinogram, const FanBeam& geometry,
                                              const Execution& execution, Input weights) {
  if (sinogram.slices < 1) return {};
  const Input middle = sinogram.slice(sinogram.slices / 2);
  if (weights.slices == sinogram.slices) weights = weights.slice(sinogram.slices / 2);
  require_weighted_sinogram(middle, weights, geometry, execution);
  const Plane slice = ScanStack(middle, {&geometry, 1}, {.weights = weights}).load(0).sinogram;
  const auto test = make_conjugate_test(slice, geometry, execution);
  if (!is_suspect(*test, {geometry.center()}, execution)) return {};
  // Faults may mislead, and so may their repair: the scan must object both before and after.
  const Alignment raw = align(*test, {geometry.center()}, execution);
  if (disputes(raw, geometry).empty()) return {};
  const std::string causes = disputes(despite_faults(raw, slice, geometry, execution), geometry);
  if (causes.empty()) return {};
  return message("the data contradict the geometry: ", causes,
                 "; calibrate finds the one that fits");
}

std::optional<std::string> per_slice::find_contradiction(Input sinogram, Geometries geometries,
                                                         const Execution& execution,
                                                         Input weights) {
  require_geometry_per_slice(geometries, sinogram);
  if (geometries.empty()) return {};
  return clce::find_contradiction(sinogram, geometries[geometries.size() / 2], execution, weights);
}

}  // namespace clce
