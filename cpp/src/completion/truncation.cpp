#include "completion/truncation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "diagnosis/attenuation.hpp"
#include "numerics/robust.hpp"
#include "rays/detector.hpp"
#include "support/limits.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

constexpr Index edge_channels = 8;
// As fractions of the field's radius.
constexpr std::array<double, correction_distances> rise_distances = {0.23, 0.96};

// The end of a view. The slope is for a channel, outwards.
struct ViewEdge {
  double value = 0;
  double slope = 0;

  ViewEdge() = default;
  // A straight line through the last channels, which lie at end[0], end[inward] and so on.
  ViewEdge(const float* end, Index inward) {
    constexpr double middle = (edge_channels - 1) / 2.0;
    constexpr double spread = edge_channels * (square(edge_channels) - 1) / 12.0;
    for (Index i = 0; i < edge_channels; ++i) slope -= (i - middle) * end[i * inward] / spread;
    slope = std::min(slope, 0.0);
    value = std::max((end[0] + end[inward] + slope) / 2, 0.0);
  }

  // The squared chord of a cylinder is a parabola in the distance. Lengths are in mm.
  [[nodiscard]] double at(double distance, double spacing, double attenuation) const {
    const double squared =
        value * (value + 2 * slope * distance / spacing) - square(2 * attenuation * distance);
    return std::sqrt(std::max(squared, 0.0));
  }
  [[nodiscard]] double reach(double spacing, double attenuation) const {
    return value / (std::hypot(slope / spacing, 2 * attenuation) - slope / spacing);
  }
};

using ViewEdges = std::vector<std::array<ViewEdge, 2>>;

ViewEdges edges_of(Input sinogram, const FanBeam& geometry, bool both_sides) {
  const double offset = detector_offset(geometry);
  ViewEdges edges(sinogram.rows);
  for (Index view = 0; view < sinogram.rows; ++view) {
    if (both_sides || offset < 0) edges[view][0] = {sinogram.row(view), 1};
    if (both_sides || offset > 0) edges[view][1] = {sinogram.row(view) + sinogram.cols - 1, -1};
  }
  return edges;
}

// The most channels that can be added to a side: as wide again, and well within a right angle.
Index room_beyond(const FanBeam& geometry, double edge_reach) {
  const double widest = geometry.channel_at(1.4) - geometry.center() - edge_reach;
  const Index most = std::min(max_channels, max_slice_samples / geometry.views());
  return static_cast<Index>(std::clamp<double>(
      widest, 0, std::min(geometry.channels(), (most - geometry.channels()) / 2)));
}

using Gains = std::array<double, correction_distances>;

// A fan's rays come closer together towards its sides, so their distances are not even.
double distance_beyond(const FanBeam& geometry, int side, double channels) {
  const double end = side * (geometry.channels() - 1.0);
  const int outwards = 2 * side - 1;
  return outwards * (geometry.ray_offset(end + outwards * channels) - geometry.ray_offset(end));
}

double end_spacing(const FanBeam& geometry, int side) {
  return distance_beyond(geometry, side, 0.5) - distance_beyond(geometry, side, -0.5);
}

DetectorExtension extend_detector(const FanBeam& geometry, int side, Index added) {
  DetectorExtension end{end_spacing(geometry, side), {}, {}};
  for (Index d = 1; d <= added; ++d) {
    end.distances.push_back(distance_beyond(geometry, side, d));
    Gains& rises = end.rises.emplace_back();
    for (std::size_t k = 0; k < rises.size(); ++k)
      rises[k] =
          1 - std::exp(-end.distances.back() / (rise_distances[k] * geometry.field_radius()));
  }
  return end;
}

// Writes what lies beyond an edge, from `out` on in steps of `outwards`.
void extend_edge(const ViewEdge& edge, const DetectorExtension& end, double field_radius,
                 double attenuation, Gains gains, float* out, Index outwards) {
  const auto& [spacing, distances, rises] = end;
  // A cylinder that would not fit is made denser.
  const double fitting = std::max(attenuation, edge.value / (2 * distances.back() + spacing));
  // A correction stays below the line integral over its distance, as well as the edge's.
  for (std::size_t k = 0; k < gains.size(); ++k)
    gains[k] /= 1 + edge.value / (attenuation * rise_distances[k] * field_radius);
  const double reach = edge.reach(spacing, fitting);
  for (Index d = 0; d < std::ssize(distances) && distances[d] < reach; ++d) {
    const double factor = std::inner_product(gains.begin(), gains.end(), rises[d].begin(), 1.0);
    out[d * outwards] =
        static_cast<float>(edge.at(distances[d], spacing, fitting) * std::max(factor, 0.0));
  }
}

}  // namespace

std::array<double, correction_waves> waves_at(const FanBeam& geometry, Index view, int side) {
  const double outwards =
      geometry.angles()[view] + geometry.fan_angle(side * (geometry.channels() - 1.0)) + side * pi;
  std::array<double, correction_waves> waves = {1};
  for (std::size_t harmonic = 1; 2 * harmonic < waves.size(); ++harmonic) {
    waves[2 * harmonic - 1] = std::cos(harmonic * outwards);
    waves[2 * harmonic] = std::sin(harmonic * outwards);
  }
  return waves;
}

bool is_truncated(Input sinogram, const FanBeam& geometry, bool both_sides) {
  if (sinogram.cols < 4 * edge_channels) return false;
  Series levels;
  for (const auto& [first, last] : edges_of(sinogram, geometry, both_sides))
    levels.push_back(static_cast<float>(std::max(first.value, last.value)));
  return quantile(std::move(levels), 0.98) >= 0.03 * value_range(sinogram);
}

std::optional<ExtendedScan> extend_truncated(Input sinogram, const FanBeam& geometry,
                                             const Truncation& truncation) {
  if (!(truncation.attenuation > 0)) return {};
  const ViewEdges edges = edges_of(sinogram, geometry, truncation.both_sides);
  const std::array<double, 2> reaches = {geometry.center(),
                                         geometry.channels() - 1 - geometry.center()};
  std::array<Index, 2> added{};
  for (const int side : {0, 1}) {
    if (!truncation.both_sides && reaches[side] < reaches[1 - side]) continue;
    const double spacing = end_spacing(geometry, side);
    double farthest = 0;
    for (const auto& view : edges)
      farthest = std::max(farthest, view[side].reach(spacing, truncation.attenuation));
    const Index room = room_beyond(geometry, reaches[side]);
    while (added[side] < room && distance_beyond(geometry, side, added[side] - 1.0) <= farthest)
      ++added[side];
  }
  // A centred detector stays centred, which keeps the operators' symmetries.
  if (detector_offset(geometry) == 0) {
    added.fill(std::min(std::ranges::max(added), room_beyond(geometry, std::ranges::max(reaches))));
  }
  const Index channels = added[0] + sinogram.cols + added[1];
  ExtendedScan wide{
      .geometry = with_channels(geometry, channels, geometry.center() + added[0]),
      .sinogram = Plane(sinogram.rows, channels),
      .ends = {extend_detector(geometry, 0, added[0]), extend_detector(geometry, 1, added[1])},
      .field_radius = geometry.field_radius()};
  extend_views(wide, sinogram, geometry, truncation);
  return wide;
}

void extend_view(const ExtendedScan& model, Input rows, const FanBeam& geometry, Index view,
                 const Truncation& truncation, Output wide) {
  const Index before = std::ssize(model.ends[0].distances);
  std::fill_n(wide.data, wide.size(), 0.0F);
  for (Index row = 0; row < rows.rows; ++row)
    std::copy_n(rows.row(row), rows.cols, wide.row(row) + before);
  for (const int side : {0, 1}) {
    if (model.ends[side].distances.empty()) continue;
    Gains gains{};
    if (truncation.corrections != Corrections{}) {
      const auto waves = waves_at(geometry, view, side);
      for (std::size_t i = 0; i < truncation.corrections.size(); ++i)
        gains[i / waves.size()] += truncation.corrections[i] * waves[i % waves.size()];
    }
    const Index outwards = 2 * side - 1;
    for (Index row = 0; row < rows.rows; ++row) {
      float* last = wide.row(row) + before + side * (rows.cols - 1);
      extend_edge({last, -outwards}, model.ends[side], model.field_radius, truncation.attenuation,
                  gains, last + outwards, outwards);
    }
  }
}

void extend_views(const ExtendedScan& model, Input sinogram, const FanBeam& geometry,
                  const Truncation& truncation) {
  for (Index view = 0; view < sinogram.rows; ++view) {
    extend_view(model, {sinogram.row(view), 1, sinogram.cols}, geometry, view, truncation,
                {model.sinogram.row(view), 1, model.sinogram.cols});
  }
}

}  // namespace clce
