#include "clce/calibration.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

#include "clce/error.hpp"
#include "diagnosis/scan_stack.hpp"
#include "diagnosis/slice_pose.hpp"
#include "numerics/robust.hpp"
#include "support/checks.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

/// In channels. A smaller correction of the centre is not made.
constexpr double least_shift = 0.03;
/// In channels from the first slice to the last. A smaller tilt does not show in an image.
constexpr double least_tilt = 0.3;
constexpr Index most_groups = 9;
constexpr Index largest_group = 8;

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

Alignment find_pose(Input slice, const Sampling& stated, const Execution& execution) {
  return despite_faults(align_slice(slice, stated, execution), slice, stated, execution);
}

// A few neighbouring slices, `height` slices above the middle of the stack.
struct SliceGroup {
  double height;
  Plane mean;
  Alignment alignment = {};
};

// Empty if all agree with `pose`.
std::vector<SliceGroup> align_groups(Input sinogram, const Sampling& stated, const Pose& pose,
                                     const Execution& execution) {
  const Index count = std::min(sinogram.slices, most_groups);
  if (count < 2) return {};
  const Index size = std::min(sinogram.slices / count, largest_group);
  std::vector<SliceGroup> groups;
  bool is_disputed = false;
  for (Index group = 0; group < count; ++group) {
    const Index first = group * (sinogram.slices - size) / (count - 1);
    groups.push_back({first + (size - sinogram.slices) / 2.0,
                      mean_slice(sinogram.slice(first, size), execution)});
    is_disputed =
        is_disputed || is_suspect(*make_conjugate_test(groups.back().mean, stated, execution), pose,
                                  least_tilt, execution);
  }
  if (!is_disputed) return {};
  parallel_for(execution, count, [&](Index group, int) {
    groups[group].alignment = find_pose(groups[group].mean, stated, execution);
  });
  std::erase_if(groups,
                [](const SliceGroup& one) { return std::isinf(one.alignment.center_error); });
  return groups;
}

// Fits a line to the groups' centres, by the median of their slopes. If it clearly slopes, returns
// that slope, and replaces `whole` by the middle of the line.
double fit_tilt(const std::vector<SliceGroup>& groups, Index slices, Alignment& whole) {
  constexpr double significance = 4;
  if (groups.size() < 2) return 0;
  Series slopes;
  for (const SliceGroup& a : groups) {
    for (const SliceGroup& b : groups) {
      if (a.height < b.height)
        slopes.push_back(static_cast<float>((b.alignment.pose.center - a.alignment.pose.center) /
                                            (b.height - a.height)));
    }
  }
  const double slope = median(std::move(slopes));
  Series centers;
  Series errors;
  for (const SliceGroup& group : groups) {
    centers.push_back(static_cast<float>(group.alignment.pose.center - slope * group.height));
    errors.push_back(static_cast<float>(group.alignment.center_error));
  }
  const float center = median(centers);
  for (float& own : centers) own -= center;
  const double error =
      std::max(median(errors), robust_deviation(centers)) / std::sqrt(groups.size());
  // The ends of a line through evenly spread points differ with about three times that error.
  const double span = groups.back().height - groups.front().height;
  if (std::abs(slope) * (slices - 1) < least_tilt ||
      std::abs(slope) * span < significance * 3 * error)
    return 0;
  if (!whole.direction_is_known)
    whole = std::ranges::min_element(groups, {}, [](const SliceGroup& one) {
              return one.alignment.center_error;
            })->alignment;
  whole.pose.center = center;
  whole.center_error = error;
  return slope;
}

}  // namespace

Calibration calibrate(Input sinogram, const FanBeam& geometry, const Execution& execution) {
  require_sinogram(sinogram, geometry, execution);
  if (sinogram.slices == 0) throw DataError("the sinogram has no slices");

  const Execution inner = quiet(execution);
  const Sampling stated(geometry);
  Alignment whole = find_pose(mean_slice(sinogram, inner), stated, inner);
  const double tilt =
      fit_tilt(align_groups(sinogram, stated, whole.pose, inner), sinogram.slices, whole);
  // A centre that the data do not dispute is kept: it may be exact, and on the lattice it must be.
  if (std::abs(whole.pose.center - geometry.center()) < std::max(least_shift, whole.center_error))
    whole.pose.center = geometry.center();
  Calibration result = {.geometry = with_pose(geometry, whole.pose),
                        .center_error = whole.center_error,
                        .sense_is_known = whole.direction_is_known,
                        .sense_was_wrong = whole.pose.direction < 0,
                        .noise = 0,
                        .bad_views = {},
                        .bad_channels = {},
                        .tilt = tilt};
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    const double center = whole.pose.center + tilt * (slice - (sinogram.slices - 1) / 2.0);
    result.geometries.push_back(
        result.geometry.with_center(std::clamp(center, -0.5, sinogram.cols - 0.5)));
  }
  const ScanStack scan(sinogram, result.geometries);
  double variance = 0;
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    const PreparedSlice repaired = scan.prepare(slice, inner);
    std::ranges::copy(repaired.faults.bad_views, std::back_inserter(result.bad_views));
    std::ranges::copy(repaired.faults.bad_channels, std::back_inserter(result.bad_channels));
    variance += repaired.noise.mean_variance;
    report(execution, slice + 1, sinogram.slices);
  }
  sort_unique(result.bad_views);
  sort_unique(result.bad_channels);
  result.noise = std::sqrt(variance / sinogram.slices);
  return result;
}

}  // namespace clce
