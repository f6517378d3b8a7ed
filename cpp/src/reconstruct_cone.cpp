#include <algorithm>
#include <cmath>

#include "clce/cone_beam.hpp"
#include "filter_choice.hpp"
#include "iterative/cone_solver.hpp"
#include "method_options.hpp"
#include "operators/cone_fbp.hpp"
#include "rays/helix.hpp"
#include "repaired_fbp.hpp"
#include "support/checks.hpp"
#include "support/cone_checks.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Views a turn, for each ray or pixel across the field, from which on FBP has few streaks.
constexpr double dense_views = 0.6;
// Beyond about this pitch, a helix misses rays that FBP needs.
constexpr double steepest_pitch = 1.55;
// FBP interpolates the rays that are left out, which serves for this fraction of them.
constexpr double most_left_out = 0.05;

double left_out_fraction(const ConeBeam& geometry, Input weights, const Faults& faults) {
  const double zeros = std::count(weights.data, weights.data + weights.size(), 0.0F);
  return zeros / std::max<Index>(weights.size(), 1) +
         static_cast<double>(faults.bad_views.size()) / geometry.views();
}

SliceInfo run_method(Input projections, const ConeBeam& geometry, const VolumeGrid& grid,
                     Output volume, const ReconstructOptions& options, const Execution& execution) {
  const Execution inner = quiet(execution);
  const bool is_automatic = options.method == Method::automatic;
  Method method =
      is_automatic ? cone_beam::choose_method(geometry, grid, options.weights) : options.method;
  ReconstructOptions asked = options;
  // Under "auto", FBP repairs and chooses its filter, so it uses these.
  if (is_automatic) {
    asked.weights = {};
    asked.noise = {};
  }
  require_usable_options(asked, method);
  FbpOptions filter{options.filter, options.cutoff};
  if (options.method == Method::fbp) {
    cone_beam::fbp(projections, geometry, grid, volume, filter, execution);
    if (options.info == nullptr) return {};
  }
  const bool repairs = options.repair && options.method != Method::fbp;
  const PreparedCone scan(projections, geometry, {options.weights, repairs, options.noise}, inner);
  SliceInfo info{.method = Method::fbp};
  if (options.method != Method::fbp) {
    if (!sets_filter(options) &&
        left_out_fraction(geometry, options.weights, scan.faults()) > most_left_out)
      method = Method::iterative;
    // FBP's filter is the whole scan's, so that its slabs match.
    const cone_beam::ScanPart part =
        method == Method::iterative
            ? cone_beam::needed_for(geometry, grid)
            : cone_beam::ScanPart{{0, geometry.views()}, {0, geometry.rows()}};
    const ConeStatistics statistics = statistics_of(scan, part, grid.plane(), options, inner);
    if (method == Method::iterative) {
      info = solve_cone(scan, statistics, grid, volume, options, {}, cone_slab_bytes, execution);
    } else {
      if (!sets_filter(options))
        filter = choose_filter(statistics.typical, grid.plane().pixel_size());
      if (scan.is_as_measured() && !statistics.typical.extended) {
        ConeFbp(geometry, grid, filter).run(projections, volume, execution);
      } else {
        fbp_of_prepared(scan, statistics.typical, grid, volume, filter, execution);
      }
    }
  }
  info.noise = std::sqrt(scan.noise().mean_variance);
  info.faults = scan.faults();
  info.filter = filter.filter;
  info.cutoff = filter.cutoff;
  return info;
}

}  // namespace

Method cone_beam::choose_method(const ConeBeam& geometry, const VolumeGrid& grid, Input weights) {
  if (!fbp_serves(geometry) || left_out_fraction(geometry, weights, {}) > most_left_out)
    return Method::iterative;
  const FanBeam& fan = geometry.fan();
  const double views_a_turn = geometry.is_helical() ? 2.0 * Helix(geometry).views_a_half_turn()
                                                    : two_pi / ViewOrder(fan).step();
  if (geometry.is_helical() && views_of_a_voxel(geometry) < views_a_turn / steepest_pitch)
    return Method::iterative;
  const double across =
      2 * fan.field_radius() / std::max(fan.ray_spacing(), grid.plane().pixel_size());
  return views_a_turn >= dense_views * across ? Method::fbp : Method::iterative;
}

void cone_beam::reconstruct(Input projections, const ConeBeam& geometry, const VolumeGrid& grid,
                            Output volume, const ReconstructOptions& options,
                            const Execution& execution) {
  if (options.method == Method::completion) {
    throw std::invalid_argument(
        "completion does not serve a cone beam, whose conjugate rays are other lines; use method "
        "'auto', 'iterative' or 'fbp'");
  }
  if (options.slice_spacing)
    throw std::invalid_argument("a cone beam's slice_spacing is that of its grid; leave it out");
  require_clearance(geometry.fan(), grid.plane());
  require_projection_shape(projections, geometry);
  require_volume_shape(volume, grid, "the output");
  require_separate(volume, projections);
  if (options.start.size() > 0) {
    require_volume_shape(options.start, grid, "start");
    require_separate(volume, options.start);
    require_finite(options.start, "start", execution);
  }
  // Both methods report their parts, and a volume may need none.
  Index all = 1;
  bool is_reported = false;
  Execution watched = quiet(execution);
  watched.progress = [&](Index done, Index total) {
    all = total;
    is_reported = done == total;
    report(execution, done, total);
  };
  with_team(execution, [&] {
    SliceInfo info = run_method(projections, geometry, grid, volume, options, watched);
    if (options.info != nullptr) *options.info = {std::move(info)};
  });
  if (!is_reported) report(execution, all, all);
}

}  // namespace clce
