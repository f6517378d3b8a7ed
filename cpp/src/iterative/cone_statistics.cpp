#include "iterative/cone_statistics.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/robust.hpp"
#include "rays/helix.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Views closer than this in angle show the same outline.
constexpr double outline_step = pi / 48;
// Rows that are averaged for the outline, so that the largest of many is not noise.
constexpr Index rows_together = 4;

double turns_of(const ConeBeam& geometry) {
  const auto [first, last] = std::ranges::minmax(running_angles(geometry));
  return (last - first) / two_pi;
}

// Writes the row with the most mass, and the most that each channel shows.
void summarise_view(Input view, float* heaviest, float* outline) {
  double most = -1;
  std::fill_n(outline, view.cols, -HUGE_VALF);
  std::vector<float> sums(view.cols);
  for (Index first = 0; first < view.rows; first += rows_together) {
    const Index end = std::min(first + rows_together, view.rows);
    const Index start = std::max<Index>(end - rows_together, 0);
    std::ranges::fill(sums, 0.0F);
    for (Index row = start; row < end; ++row) {
      for (Index n = 0; n < view.cols; ++n) sums[n] += view.row(row)[n] / (end - start);
    }
    double mass = 0;
    for (Index n = 0; n < view.cols; ++n) {
      mass += std::abs(sums[n]);
      outline[n] = std::max(outline[n], sums[n]);
    }
    if (mass > most) std::copy_n(view.row((start + end) / 2), view.cols, heaviest);
    most = std::max(most, mass);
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

ConeStatistics statistics_of(const PreparedCone& scan, const Grid& wanted,
                             const ReconstructOptions& options, const Execution& execution) {
  const ConeBeam& cone = scan.geometry();
  const double enough = std::clamp(turns_of(cone) * two_pi / outline_step, 96.0, 2000.0);
  const Index stride = std::max<Index>(static_cast<Index>(cone.views() / enough), 1);
  std::vector<double> angles;
  for (Index view = 0; view < cone.views(); view += stride)
    angles.push_back(cone.fan().angles()[view]);
  const auto sampling = std::make_shared<Sampling>(cone.fan().with_angles(std::move(angles)));
  const Index count = sampling->geometry.views();
  PreparedSlice heaviest{sampling, Plane(count, cone.channels()), Plane(0, 0), scan.noise()};
  PreparedSlice outline{sampling, Plane(count, cone.channels()), Plane(0, 0), scan.noise()};
  parallel_for(execution, count, [&](Index i, int) {
    const Plane view(cone.rows(), cone.channels());
    scan.load(i * stride, {0, cone.rows()}, view.data, nullptr);
    summarise_view(view, heaviest.sinogram.row(i), outline.sinogram.row(i));
  });

  SliceStatistics typical = statistics_of(std::move(heaviest), wanted, options, execution);
  SliceStatistics widest = statistics_of(std::move(outline), wanted, options, execution);
  const double radius =
      widest.extended
          ? reach_of(widest.extended->sinogram, widest.extended->geometry, widest.air_level)
          : reach_of(widest.slice.sinogram, sampling->geometry, widest.air_level);
  typical.grid = widest.grid;
  typical.extended = std::move(widest.extended);
  typical.views = views_of_a_voxel(cone);
  return {std::move(typical), std::min(radius, widest.grid.corner_radius())};
}

}  // namespace clce
