// Which slices a cone-beam scan covers, and which part of it a grid needs.
#include <algorithm>
#include <cmath>

#include "clce/cone_beam.hpp"
#include "operators/cone_fbp.hpp"
#include "support/checks.hpp"
#include "support/cone_checks.hpp"
#include "support/message.hpp"

namespace clce {
namespace {

// How far from the axis the top and the bottom row show an object.
double radius_in_edge_rows(Input projections, const FanBeam& fan) {
  std::vector<float> levels(fan.channels());
  float peak = 0;
  const Index stride = ceil_div(projections.slices, 32);
  for (Index view = 0; view < projections.slices; view += stride) {
    const Input image = projections.slice(view);
    for (Index n = 1; n + 1 < image.cols; ++n) {
      // The least of three cells, so that a faulty one is no object.
      const auto level = [&](Index row) {
        return std::min({image.row(row)[n - 1], image.row(row)[n], image.row(row)[n + 1]});
      };
      levels[n] = std::max({levels[n], level(0), level(image.rows - 1)});
      peak = std::max({peak, levels[n], level(image.rows / 2)});
    }
  }
  double radius = 0;
  for (Index n = 0; n < fan.channels(); ++n) {
    if (levels[n] > 0.1F * peak) radius = std::max(radius, std::abs(fan.ray_offset(n)));
  }
  return radius;
}

// Those of `all` that lie outside `kept`, in words.
std::string slices_outside(Range all, Range kept) {
  if (kept.size() == 0) kept = {all.end, all.end};
  std::string text;
  for (const Range part : {Range{all.first, kept.first}, Range{kept.end, all.end}}) {
    if (part.size() == 0) continue;
    text += message(text.empty() ? "" : " and ", part.first,
                    part.size() > 1 ? message(" to ", part.end - 1) : "");
  }
  return (all.size() - kept.size() > 1 ? "slices " : "slice ") + text;
}

}  // namespace

Range cone_beam::covered_slices(const ConeBeam& geometry, const VolumeGrid& grid, double radius) {
  if (radius != 0) require_positive(radius, "radius");
  if (fbp_serves(geometry)) return FbpViews(set_upright(geometry)).covered_slices(grid, radius);
  const auto [low, high] = std::ranges::minmax(geometry.heights());
  const auto slice_of = [&](double height, double row) {
    const double slice =
        grid.slice_at(height + (row - geometry.center_row()) * geometry.row_spacing());
    return static_cast<Index>(std::clamp<double>(std::ceil(slice), 0, grid.slices()));
  };
  return {slice_of(low, -0.5001), slice_of(high, geometry.rows() - 0.4999)};
}

std::optional<std::string> cone_beam::find_uncovered_slices(Input projections,
                                                            const ConeBeam& geometry,
                                                            const VolumeGrid& grid) {
  require_projection_shape(projections, geometry);
  const Grid& plane = grid.plane();
  const double widest = std::hypot(plane.center().x, plane.center().y) +
                        (std::max(plane.rows(), plane.cols()) - 1) * plane.pixel_size() / 2;
  const double radius = std::min(widest, radius_in_edge_rows(projections, geometry.fan()));
  const Range on_axis = covered_slices(geometry, grid, 0);
  const Range whole = overlap(covered_slices(geometry, grid, radius), on_axis);
  if (whole.size() == grid.slices()) return {};
  std::string text = "the scan";
  if (on_axis.size() < grid.slices()) {
    text += message(" does not cover ", slices_outside({0, grid.slices()}, on_axis), " of ",
                    grid.slices(), whole.size() < on_axis.size() ? ", and" : "");
  }
  if (whole.size() < on_axis.size()) {
    text +=
        message(" does not cover ", slices_outside(on_axis, whole), " out to the object's edge, ",
                std::round(10 * radius) / 10, " mm from the axis");
  }
  return text;
}

cone_beam::ScanPart cone_beam::needed_for(const ConeBeam& geometry, const VolumeGrid& grid) {
  require_clearance(geometry.fan(), grid.plane());
  ScanPart part{{0, geometry.views()}, {0, geometry.rows()}};
  // A roll moves the rows at the detector's sides, and their edges are made up.
  const double margin =
      geometry.roll() == 0
          ? 1
          : 2 * LanczosTaps::size + 2 * std::abs(geometry.roll()) * geometry.channels() *
                                        geometry.fan().channel_pitch() / geometry.row_pitch();
  const ConeReach reach(swept_scan(geometry), grid);
  const std::vector<double>& heights = geometry.heights();
  if (std::ranges::min(heights) == std::ranges::max(heights)) {
    const Range rows = reach.rows({0, heights[0]}, {0, grid.slices()});
    const auto extra = static_cast<Index>(margin);
    part.rows.first = std::clamp<Index>(rows.first - extra, 0, geometry.rows() - 1);
    part.rows.end = std::clamp(rows.end + extra, part.rows.first + 1, geometry.rows());
  } else if (geometry.is_helical()) {
    // Views that reach the grid, and a half turn more on either side for their rebinning.
    const std::vector<double> angles = running_angles(geometry);
    const auto distance = [&](Index view) {
      const Range slices = reach.slices({0, heights[view]});
      const double spare = margin * 2 * geometry.row_spacing() / grid.slice_spacing();
      return std::max({slices.first - grid.slices() - spare, -slices.end - spare, 0.0});
    };
    double nearest = distance(0);
    for (Index view = 0; view < geometry.views(); ++view)
      nearest = std::min(nearest, distance(view));
    double low = HUGE_VAL;
    double high = -HUGE_VAL;
    for (Index view = 0; view < geometry.views(); ++view) {
      if (distance(view) > nearest) continue;
      low = std::min(low, angles[view] - pi);
      high = std::max(high, angles[view] + pi);
    }
    // At the scan's ends, a part must still be long enough for FBP.
    const auto [first, last] = std::ranges::minmax(angles);
    low = std::min(low, last - 2 * two_pi / 1.5);
    high = std::max(high, first + 2 * two_pi / 1.5);
    part.views = {geometry.views(), 0};
    for (Index view = 0; view < geometry.views(); ++view) {
      if (angles[view] < low || angles[view] > high) continue;
      part.views = {std::min(part.views.first, view), view + 1};
    }
    if (!geometry.select(part.views, part.rows).is_helical()) part.views = {0, geometry.views()};
  }
  return part;
}

}  // namespace clce
