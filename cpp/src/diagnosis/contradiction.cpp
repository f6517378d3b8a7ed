// The quick test of a stated geometry, on a few slices.
#include <algorithm>
#include <cmath>

#include "clce/calibration.hpp"
#include "clce/per_slice.hpp"
#include "diagnosis/scan_stack.hpp"
#include "diagnosis/slice_pose.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"

namespace clce {
namespace {

/// In channels, and in standard errors. A smaller error of the centre is passed over.
constexpr double least_center_error = 0.7;
constexpr double center_significance = 8;

bool disputes_center(const Alignment& found, double stated) {
  return std::abs(found.pose.center - stated) >
         std::max(least_center_error, center_significance * found.center_error);
}

// The pose that a slice shows, if it is clearly not the stated one.
std::optional<Alignment> objection(Input slice, const Sampling& stated,
                                   const Execution& execution) {
  const double center = stated.geometry.center();
  const auto objects = [&](const Alignment& found) {
    return found.pose.direction < 0 || disputes_center(found, center);
  };
  if (!is_suspect(*make_conjugate_test(slice, stated, execution), {center}, 1, execution))
    return {};
  // Faults may mislead, and so may their repair: the scan must object both before and after.
  const Alignment raw = align_slice(slice, stated, execution);
  if (!objects(raw)) return {};
  const Alignment repaired = despite_faults(raw, slice, stated, execution);
  return objects(repaired) ? std::optional(repaired) : std::nullopt;
}

double rounded(double value, double parts) { return std::round(parts * value) / parts; }

std::string in_words(const Alignment& found, const FanBeam& stated) {
  std::string causes;
  if (found.pose.direction < 0) {
    causes = "the rotation direction (sense) is opposite to that of the angles";
  }
  if (!disputes_center(found, stated.center())) return causes;
  causes += message(causes.empty() ? "" : ", and ", "the centre is near channel ",
                    rounded(found.pose.center, 10), ", not ", stated.center());
  const double from_middle = std::abs(found.pose.center - (stated.channels() - 1) / 2.0);
  if (std::abs(from_middle - stated.center()) < 2 &&
      std::abs(found.pose.center - stated.center()) > stated.channels() / 8.0) {
    causes += " (center counts from the first channel, and is no offset from the middle)";
  }
  return causes;
}

// By how many channels the views lie to the left and to the right by turns; 0 if not clearly so.
double alternating_shift(Input slice, const std::vector<double>& angles) {
  constexpr Index enough_views = 64;
  constexpr double least = 0.05;
  double sum = 0;
  double squares = 0;
  Index count = 0;
  for (Index view = 1; view + 1 < slice.rows; view += slice.rows / enough_views | 1) {
    // Steps that alternate, as with repeated views, move the object by turns too.
    const double step = angles[view] - angles[view - 1];
    if (!(std::abs(angles[view + 1] - angles[view] - step) < std::abs(step) / 4)) continue;
    ++count;
    const float* before = slice.row(view - 1);
    const float* own = slice.row(view);
    const float* after = slice.row(view + 1);
    const auto mean = [&](Index n) { return (double{before[n]} + 2 * own[n] + after[n]) / 4; };
    double product = 0;
    double slopes = 1e-300;
    for (Index n = 1; n + 1 < slice.cols; ++n) {
      const double slope = (mean(n + 1) - mean(n - 1)) / 2;
      product += (own[n] - mean(n)) * slope;
      slopes += square(slope);
    }
    sum += (view % 2 == 0 ? 1 : -1) * product / slopes;
    squares += square(product / slopes);
  }
  if (count < enough_views / 2) return 0;
  const double shift = std::abs(sum) / count;
  const double error = std::sqrt(std::max(squares / count - square(shift), 0.0) / count);
  return shift > std::max(least, center_significance * error) ? shift : 0;
}

std::optional<std::string> contradiction_in(Input sinogram, std::span<const FanBeam> geometries,
                                            Input weights, const Execution& execution) {
  if (sinogram.slices < 1) return {};
  const auto load = [&](Index slice) {
    const Input own = weights.slices == sinogram.slices ? weights.slice(slice) : weights;
    const std::span geometry = geometries.subspan(slice % geometries.size(), 1);
    require_weighted_sinogram(sinogram.slice(slice), own, geometry[0], execution);
    return ScanStack(sinogram.slice(slice), geometry, {.weights = own}).load(0);
  };
  const Index middle = sinogram.slices / 2;
  const PreparedSlice central = load(middle);
  const std::optional<Alignment> found = objection(central.sinogram, *central.sampling, execution);
  std::string causes = found ? in_words(*found, central.geometry()) : "";
  const double error = found ? found->pose.center - central.geometry().center() : 0;
  // The very ends of a stack are often empty.
  for (const Index slice : {sinogram.slices / 16, sinogram.slices - 1 - sinogram.slices / 16}) {
    if (slice == middle) continue;
    const PreparedSlice outer = load(slice);
    const double center = outer.geometry().center();
    const std::optional<Alignment> own = objection(outer.sinogram, *outer.sampling, execution);
    if (!own || !disputes_center(*own, center + error)) continue;
    causes +=
        message(causes.empty() ? "" : ", and ", "in slice ", slice, " the centre is near channel ",
                rounded(own->pose.center, 10), ", not ", center, ", as if the axis were tilted");
    break;
  }
  constexpr const char* opening = "the data contradict the geometry: ";
  if (!causes.empty()) return message(opening, causes, "; calibrate finds the one that fits");
  if (const double shift = alternating_shift(central.sinogram, central.geometry().angles());
      shift > 0) {
    return message(opening, "the centre alternates from view to view, by about ",
                   rounded(shift, 100),
                   " channel each way, which draws moire; reconstruct the even and the odd views ",
                   "apart, each with its own centre");
  }
  return {};
}

}  // namespace

std::optional<std::string> find_contradiction(Input sinogram, const FanBeam& geometry,
                                              const Execution& execution, Input weights) {
  return contradiction_in(sinogram, {&geometry, 1}, weights, execution);
}

std::optional<std::string> per_slice::find_contradiction(Input sinogram, Geometries geometries,
                                                         const Execution& execution,
                                                         Input weights) {
  require_geometry_per_slice(geometries, sinogram);
  return contradiction_in(sinogram, geometries, weights, execution);
}

}  // namespace clce
