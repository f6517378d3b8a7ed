#include "clce/calibration.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "clce/error.hpp"
#include "diagnosis/alignment.hpp"
#include "diagnosis/faults.hpp"
#include "numerics/robust.hpp"
#include "support/buffer.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// A sum of scans is the scan of a sum of objects, with less noise.
Plane mean_slice(Input sinogram, Index views, const Execution& execution) {
  Plane mean(views, sinogram.cols, 0);
  parallel_for(execution, views, [&](Index m, int) {
    for (Index slice = 0; slice < sinogram.slices; ++slice) {
      const float* row = sinogram.slice(slice).row(m);
      for (Index n = 0; n < mean.cols; ++n) mean.row(m)[n] += row[n] / sinogram.slices;
    }
  });
  return mean;
}

// Faults below this are not worth a report: a small share of the range of most readings.
float resolution(Input turn) {
  Series sample;
  for (Index m = 0; m < turn.rows; m += 1 + turn.rows / 16) {
    sample.insert(sample.end(), turn.row(m), turn.row(m) + turn.cols);
  }
  return std::max(2e-3F * (quantile(sample, 0.98) - quantile(sample, 0.02)), 1e-20F);
}

// One turn of a slice with its faults mended, so that they spoil no estimate.
struct Mended {
  Mended(Input slice, Index views, const FanBeam& geometry, const Alignment& alignment,
         const Execution& execution)
      : turn(views, slice.cols) {
    std::copy_n(slice.data, turn.size(), turn.data);
    const float smallest = resolution(turn);
    bad_channels = mend_channels(turn, alignment.pose.center, smallest, execution);
    bad_views = mend_views(turn, geometry, alignment.pose, smallest, execution);
  }

  [[nodiscard]] bool had_faults() const {
    return std::ranges::any_of(bad_views, std::identity()) ||
           std::ranges::any_of(bad_channels, std::identity());
  }

  Plane turn;
  Flags bad_views;
  Flags bad_channels;
};

// Improves an alignment of the raw scan by mending the faults that it reveals.
Alignment despite_faults(Alignment alignment, Input turn, const FanBeam& geometry,
                         const Pose& stated, const Execution& execution) {
  for (int round = 0; round < 3; ++round) {
    const Mended mended(turn, turn.rows, geometry, alignment, execution);
    if (!mended.had_faults()) break;
    const Pose before = alignment.pose;
    alignment = align(Mirror(mended.turn, geometry, execution), stated, execution);
    const double moved = std::abs(alignment.pose.center - before.center);
    if (alignment.pose.sense == before.sense && moved < 0.05) break;
  }
  // A centre that the data do not dispute is kept: it may be exact, and on the lattice it must be.
  if (std::abs(alignment.pose.center - stated.center) < std::max(0.03, alignment.center_error)) {
    alignment.pose.center = stated.center;
  }
  return alignment;
}

void collect(const Flags& flags, std::vector<Index>& indices) {
  for (Index index = 0; index < std::ssize(flags); ++index) {
    const auto place = std::ranges::lower_bound(indices, index);
    if (flags[index] && (place == indices.end() || *place != index)) indices.insert(place, index);
  }
}

FanBeam corrected(const FanBeam& geometry, double center, bool reversed) {
  std::vector<double> angles = geometry.angles();
  for (double& angle : angles) angle = reversed ? 0 - angle : angle;
  return geometry.with_angles(std::move(angles)).with_center(center);
}

// In words, what is clearly wrong with the stated pose.
std::string disputes(const Alignment& found, const Pose& stated) {
  std::string causes;
  if (found.pose.sense != stated.sense) {
    causes = "the sense of rotation is opposite to that of the angles";
  }
  if (std::abs(found.pose.center - stated.center) > std::max(0.7, 10 * found.center_error)) {
    causes += message(causes.empty() ? "" : ", and ", "the centre is near channel ",
                      std::round(10 * found.pose.center) / 10, ", not ", stated.center);
  }
  return causes;
}

}  // namespace

Calibration calibrate(Input sinogram, const FanBeam& geometry, const Execution& execution) {
  const EvenTurn turn = require_even_turn(geometry, "calibration");
  require_sinogram(sinogram, geometry, execution);
  if (sinogram.slices == 0) throw DataError("the sinogram has no slices");

  const Pose stated = {geometry.center(), turn.sense};
  const Plane mean = mean_slice(sinogram, turn.views, execution);
  const Alignment raw = align(Mirror(mean, geometry, execution), stated, execution);
  const Alignment alignment = despite_faults(raw, mean, geometry, stated, execution);
  const bool reversed = alignment.pose.sense != turn.sense;
  Calibration result = {.geometry = corrected(geometry, alignment.pose.center, reversed),
                        .center_error = alignment.center_error,
                        .sense_is_known = alignment.sense_is_known,
                        .sense_was_wrong = reversed,
                        .noise = 0,
                        .bad_views = {},
                        .bad_channels = {}};
  std::optional<Pose> known;
  if (std::isfinite(alignment.center_error)) known = alignment.pose;
  double variance = 0;
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    const Mended mended(sinogram.slice(slice), turn.views, geometry, alignment, execution);
    collect(mended.bad_views, result.bad_views);
    collect(mended.bad_channels, result.bad_channels);
    variance += noise_variance(mended.turn, geometry, known, mended.bad_views);
    report(execution, slice + 1, sinogram.slices);
  }
  result.noise = std::sqrt(variance / sinogram.slices);
  return result;
}

std::optional<std::string> find_contradiction(Input sinogram, const FanBeam& geometry,
                                              const Execution& execution) {
  const std::optional<EvenTurn> turn = geometry.even_turn();
  if (!turn || sinogram.slices < 1) return {};
  const Input slice = sinogram.slice(sinogram.slices / 2);
  require_sinogram(slice, geometry, execution);
  const Input views(slice.data, turn->views, slice.cols);
  const Pose stated = {geometry.center(), turn->sense};
  const Mirror mirror(views, geometry, execution);
  if (!is_suspect(mirror, stated)) return {};
  // Faults may mislead, and so may mending them: the scan must object both before and after.
  const Alignment raw = align(mirror, stated, execution);
  if (disputes(raw, stated).empty()) return {};
  const std::string causes =
      disputes(despite_faults(raw, views, geometry, stated, execution), stated);
  if (causes.empty()) return {};
  return message("the data contradict the geometry: ", causes,
                 "; calibrate finds the one that fits");
}

}  // namespace clce
