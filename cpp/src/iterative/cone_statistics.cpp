#include "iterative/cone_statistics.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "iterative/working_grid.hpp"
#include "numerics/robust.hpp"
#include "rays/helix.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Views closer than this in angle show the same outline.
constexpr double outline_step = pi / 48;
// Rows that are averaged for the outline, so that the largest of many is not noise.
constexpr Index rows_together = 4;
// A shadow that leaves the detector only in this fraction of the rows at either end is most likely
// the collimator's.
constexpr double outer_rows = 0.08;

double turns_of(const ConeBeam& geometry) {
  const auto [first, last] = std::ranges::minmax(running_angles(geometry));
  return (last - first) / two_pi;
}

// The upper quartile by squared mass: air has no say, however much of it there is, and nor have a
// few rows that are far heavier than the rest.
Index heavy_group(const std::vector<double>& masses) {
  std::vector<Index> order(masses.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](Index group) { return masses[group]; });
  double rest = std::inner_product(masses.begin(), masses.end(), masses.begin(), 0.0) / 4;
  for (const Index group : order) {
    rest -= square(masses[group]);
    if (rest <= 0) return group;
  }
  return order.front();
}

// Writes a heavy row, the most that each channel shows, and the most but for the outer rows.
void summarise_view(Input view, float* heavy, float* outline, float* inner_outline) {
  const Index groups = ceil_div(view.rows, rows_together);
  const Plane means(groups, view.cols, 0);
  std::vector<double> masses(groups);
  for (Index group = 0; group < groups; ++group) {
    const Index end = std::min((group + 1) * rows_together, view.rows);
    const Index start = std::max<Index>(end - rows_together, 0);
    float* mean = means.row(group);
    for (Index row = start; row < end; ++row) {
      for (Index n = 0; n < view.cols; ++n) mean[n] += view.row(row)[n] / (end - start);
    }
    for (Index n = 0; n < view.cols; ++n) masses[group] += std::abs(mean[n]);
  }
  const Index row = heavy_group(masses) * rows_together + rows_together / 2;
  std::copy_n(view.row(std::min(row, view.rows - 1)), view.cols, heavy);
  const Index outer = std::lround(outer_rows * groups);
  std::fill_n(outline, view.cols, -HUGE_VALF);
  std::fill_n(inner_outline, view.cols, -HUGE_VALF);
  for (Index group = 0; group < groups; ++group) {
    const bool is_inner = group >= outer && group < groups - outer;
    for (Index n = 0; n < view.cols; ++n) {
      outline[n] = std::max(outline[n], means.row(group)[n]);
      if (is_inner) inner_outline[n] = std::max(inner_outline[n], means.row(group)[n]);
    }
  }
}

double reach_of(Input outline, const FanBeam& fan, double air_level) {
  Series reaches(outline.rows);
  for (Index view = 0; view < outline.rows; ++view) {
    for (Index n = 0; n < outline.cols; ++n) {
      if (local_level(outline, view, n) > air_level)
        reaches[view] = std::max(reaches[view], static_cast<float>(std::abs(fan.ray_offset(n))));
    }
  }
  return quantile(std::move(reaches), 0.99) + 2 * fan.ray_spacing();
}

}  // namespace

double views_of_a_voxel(const ConeBeam& geometry) {
  if (!geometry.is_helical()) return geometry.views();
  const auto [low, high] = std::ranges::minmax(geometry.heights());
  const double height = geometry.rows() * geometry.row_spacing();
  return std::max(geometry.views() * std::min(height / (high - low), 1.0), 1.0);
}

ConeStatistics statistics_of(const PreparedCone& scan, cone_beam::ScanPart part, const Grid& wanted,
                             const ReconstructOptions& options, const Execution& execution) {
  const ConeBeam cone = scan.geometry().select(part.views, part.rows);
  const double enough = std::clamp(turns_of(cone) * two_pi / outline_step, 96.0, 2000.0);
  const Index stride = std::max<Index>(static_cast<Index>(cone.views() / enough), 1);
  std::vector<double> angles;
  for (Index view = 0; view < cone.views(); view += stride)
    angles.push_back(cone.fan().angles()[view]);
  const auto sampling = std::make_shared<Sampling>(cone.fan().with_angles(std::move(angles)));
  const Index count = sampling->geometry.views();
  PreparedSlice heavy{sampling, Plane(count, cone.channels()), Plane(0, 0), scan.noise()};
  const Plane outline(count, cone.channels());
  PreparedSlice inner_outline{sampling, Plane(count, cone.channels()), Plane(0, 0), scan.noise()};
  parallel_for(execution, count, [&](Index i, int) {
    const Plane view(cone.rows(), cone.channels());
    scan.load(part.views.first + i * stride, part.rows, view.data, nullptr);
    summarise_view(view, heavy.sinogram.row(i), outline.row(i), inner_outline.sinogram.row(i));
  });

  SliceStatistics typical = statistics_of(std::move(heavy), wanted, options, execution);
  SliceStatistics wide = statistics_of(std::move(inner_outline), wanted, options, execution);
  typical.grid = working_grid(outline, sampling->geometry, wide.air_level, wanted, execution);
  double radius = reach_of(outline, sampling->geometry, wide.air_level);
  if (wide.extended) {
    if (wide.grid.rows() > typical.grid.rows()) typical.grid = wide.grid;
    radius = std::max(radius,
                      reach_of(wide.extended->sinogram, wide.extended->geometry, wide.air_level));
  }
  radius = std::min(radius, typical.grid.corner_radius());
  typical.truncation = wide.truncation;
  typical.extended = std::move(wide.extended);
  typical.views = views_of_a_voxel(scan.geometry());
  return {std::move(typical), radius};
}

}  // namespace clce
