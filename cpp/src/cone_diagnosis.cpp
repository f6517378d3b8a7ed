#include "clce/cone_diagnosis.hpp"

#include <algorithm>
#include <cmath>

#include "diagnosis/cone_alignment.hpp"
#include "diagnosis/cone_faults.hpp"
#include "diagnosis/prepared_cone.hpp"
#include "diagnosis/roll_fit.hpp"
#include "support/checks.hpp"
#include "support/cone_checks.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce::cone_beam {
namespace {

ConeBeam corrected(const ConeBeam& stated, const ConeAlignment& found) {
  // In channels. A centre that the data do not dispute is kept, since it may be exact.
  constexpr double smallest_shift = 0.03;
  constexpr double significance = 2;
  std::vector<double> angles = stated.angles();
  std::vector<double> heights = stated.heights();
  const auto [low, high] = std::ranges::minmax(heights);
  for (double& angle : angles) angle = found.direction < 0 ? 0 - angle : angle;
  for (double& height : heights) height = found.feed < 0 ? low + high - height : height;
  const ConeBeam cone =
      stated.with_path(std::move(angles), std::move(heights)).with_roll(found.roll);
  const bool is_disputed = std::abs(found.center - stated.fan().center()) >
                           std::max(smallest_shift, significance * found.center_error);
  return is_disputed ? cone.with_center(found.center) : cone;
}

// At first only dead rays are left out, since a wire on the axis would pass for a bad channel under
// a wrong centre. The other faults show under the geometry that this gives.
ConeAlignment align_despite_faults(ConeScan& scan, Input projections, Input weights,
                                   const Execution& execution) {
  const ConeAlignment first = align_cone(scan, execution);
  ConeScan posed(projections, corrected(scan.geometry(), first), weights, execution);
  repair_cone_faults(posed, execution);
  if (posed.corrections == scan.corrections) return first;
  scan.corrections = std::move(posed.corrections);
  return align_cone(scan, execution);
}

std::string disputes_in_words(const ConeBeam& stated, const ConeAlignment& found) {
  // In channels, and in standard errors. A smaller error of the axis's place is passed over.
  constexpr double least_error = 0.7;
  constexpr double significance = 8;
  const auto is_clear = [&](double change, double error, double channels_per_unit) {
    return std::abs(change) > significance * error &&
           std::abs(change) * channels_per_unit > least_error;
  };
  std::string causes;
  const auto add = [&](const auto&... words) {
    causes += message(causes.empty() ? "" : ", and ", words...);
  };
  if (found.direction < 0) add("the rotation direction (sense) is opposite to that of the angles");
  if (found.feed < 0) add("the feed is opposite to that of the heights, or the rows are reversed");
  if (is_clear(found.center - stated.fan().center(), found.center_error, 1)) {
    add("the centre is near channel ", std::round(10 * found.center) / 10, ", not ",
        stated.fan().center());
  }
  if (is_clear(found.roll - stated.roll(), found.roll_error, roll_leverage(stated)))
    add("the roll is near ", std::round(1e4 * found.roll) / 1e4, " radians, not ", stated.roll());
  return causes;
}

}  // namespace

Faults repair(Input projections, const ConeBeam& geometry, Output repaired, Input weights,
              const Execution& execution) {
  require_projection_shape(projections, geometry);
  require_projection_shape(repaired, geometry, "the output");
  require_separate(repaired, projections);
  const PreparedCone scan(projections, geometry, {.weights = weights}, quiet(execution));
  constexpr Index views_a_report = 64;
  for (Index first = 0; first < geometry.views(); first += views_a_report) {
    const Index end = std::min(first + views_a_report, geometry.views());
    parallel_for(execution, end - first, [&](Index i, int) {
      scan.load(first + i, {0, geometry.rows()}, repaired.slice(first + i).data, nullptr);
    });
    report(execution, end, geometry.views());
  }
  return scan.faults();
}

Calibration calibrate(Input projections, const ConeBeam& geometry, const Execution& execution) {
  const Execution inner = quiet(execution);
  ConeScan scan(projections, geometry, {}, inner);
  leave_out_dead_rays(scan, inner);
  const ConeAlignment found = align_despite_faults(scan, projections, {}, inner);
  report(execution, 1, 2);
  const PreparedCone examined(projections, corrected(geometry, found), {}, inner);
  report(execution, 2, 2);
  return {.geometry = examined.geometry(),
          .center_error = found.center_error,
          .roll_error = found.roll_error,
          .sense_is_known = found.direction != 0,
          .sense_was_wrong = found.direction < 0,
          .feed_is_known = found.feed != 0,
          .feed_was_wrong = found.feed < 0,
          .noise = std::sqrt(examined.noise().mean_variance),
          .faults = examined.faults()};
}

std::optional<std::string> find_contradiction(Input projections, const ConeBeam& geometry,
                                              const Execution& execution, Input weights) {
  const Execution inner = quiet(execution);
  ConeScan scan(projections, geometry, weights, inner);
  if (!is_cone_suspect(scan, inner)) return {};
  leave_out_dead_rays(scan, inner);
  if (scan.corrections != ConeCorrections() && !is_cone_suspect(scan, inner)) return {};
  const std::string causes =
      disputes_in_words(geometry, align_despite_faults(scan, projections, weights, inner));
  if (causes.empty()) return {};
  return message("the data contradict the geometry: ", causes,
                 "; calibrate finds the one that fits");
}

}  // namespace clce::cone_beam
