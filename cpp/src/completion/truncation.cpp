#include "completion/truncation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "completion/flatness.hpp"
#include "diagnosis/attenuation.hpp"
#include "numerics/robust.hpp"
#include "rays/detector.hpp"
#include "rays/view_order.hpp"
#include "support/numbers.hpp"
#include "support/volume.hpp"

namespace clce {
namespace {

constexpr Index edge_channels = 8;
// The cylinders' attenuation is tried at these logarithms of its ratio to the object's.
constexpr std::array log_ratios = {-1.35, -0.9, -0.45, 0.0, 0.45, 0.9, 1.35, 1.8, 2.25};
constexpr double log_ratio_deviation = 1;
// A ratio is e times less likely for so much more unevenness. bench/truncation.py scores the fit.
constexpr double unevenness_scale = 0.006;
constexpr Index most_sampled_views = 128;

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

  // The squared chord of a cylinder is a parabola. `density` is its attenuation for a channel.
  [[nodiscard]] double at(double distance, double density) const {
    const double squared = value * (value + 2 * slope * distance) - square(2 * density * distance);
    return std::sqrt(std::max(squared, 0.0));
  }
  [[nodiscard]] double reach(double density) const {
    return value / (std::hypot(slope, 2 * density) - slope);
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

void extend_row(const ExtendedScan& model, Input row, const std::array<ViewEdge, 2>& edges,
                float* wide) {
  const std::array added = {model.first_measured,
                            model.sinogram.cols - model.first_measured - row.cols};
  float* measured = wide + added[0];
  std::copy_n(row.data, row.cols, measured);
  for (const int side : {0, 1}) {
    // A cylinder that would not fit is made denser.
    const double density =
        std::max(model.densities[side], edges[side].value / (2 * added[side] + 1));
    for (Index d = 1; d <= added[side]; ++d) {
      measured[side == 0 ? -d : row.cols - 1 + d] = static_cast<float>(edges[side].at(d, density));
    }
  }
}

ExtendedScan extend_by_cylinders(Input sinogram, const FanBeam& geometry, double attenuation,
                                 bool both_sides) {
  const ViewEdges edges = edges_of(sinogram, geometry, both_sides);
  const std::array<double, 2> reaches = {geometry.center(),
                                         geometry.channels() - 1 - geometry.center()};
  std::array<double, 2> densities{};
  std::array<Index, 2> added{};
  for (const int side : {0, 1}) {
    const double end = side * (geometry.channels() - 1.0);
    densities[side] =
        attenuation * (geometry.ray_offset(end + 0.5) - geometry.ray_offset(end - 0.5));
    if (!both_sides && reaches[side] < reaches[1 - side]) continue;
    double farthest = 0;
    for (const auto& view : edges) farthest = std::max(farthest, view[side].reach(densities[side]));
    added[side] =
        static_cast<Index>(std::min<double>(farthest + 2, room_beyond(geometry, reaches[side])));
  }
  // A centred detector stays centred, which keeps the operators' symmetries.
  if (detector_offset(geometry) == 0) {
    added.fill(std::min(std::ranges::max(added), room_beyond(geometry, std::ranges::max(reaches))));
  }
  const Index channels = added[0] + sinogram.cols + added[1];
  ExtendedScan wide{with_channels(geometry, channels, geometry.center() + added[0]),
                    Plane(sinogram.rows, channels), added[0], densities};
  for (Index view = 0; view < sinogram.rows; ++view)
    extend_row(wide, {sinogram.row(view), 1, sinogram.cols}, edges[view], wide.sinogram.row(view));
  return wide;
}

bool is_truncated(Input sinogram, const FanBeam& geometry, bool both_sides) {
  if (sinogram.cols < 4 * edge_channels) return false;
  Series levels;
  for (const auto& [first, last] : edges_of(sinogram, geometry, both_sides))
    levels.push_back(static_cast<float>(std::max(first.value, last.value)));
  return quantile(std::move(levels), 0.98) >= 0.03 * value_range(sinogram);
}

// A few of the views are enough to fit the extension, and far quicker.
struct SampledViews {
  FanBeam geometry;
  Plane sinogram;
};

SampledViews sample_views(Input sinogram, const FanBeam& geometry, const ViewOrder& order) {
  const Index count = std::min(order.size(), most_sampled_views);
  Plane views(count, sinogram.cols);
  std::vector<double> angles;
  for (Index i = 0; i < count; ++i) {
    const Index view = order.view(i * (order.size() - 1) / std::max<Index>(count - 1, 1));
    angles.push_back(geometry.angles()[view]);
    std::copy_n(sinogram.row(view), sinogram.cols, views.row(i));
  }
  return {geometry.with_angles(std::move(angles)), std::move(views)};
}

// A truncated scan overstates the attenuation, and each extension corrects it a little.
double extended_attenuation(const SampledViews& views, bool both_sides) {
  double attenuation = typical_attenuation(views.sinogram, views.geometry);
  for (int round = 0; round < 2 && attenuation > 0; ++round) {
    const ExtendedScan wide =
        extend_by_cylinders(views.sinogram, views.geometry, attenuation, both_sides);
    attenuation = typical_attenuation(wide.sinogram, wide.geometry);
  }
  return attenuation;
}

// A skull or a tube ends sooner than a cylinder of the object's mean attenuation would. The mean of
// the likely ratios changes smoothly from slice to slice, where the best one would jump.
double likely_ratio(const SampledViews& views, double attenuation, bool both_sides) {
  ExtendedScan model = extend_by_cylinders(views.sinogram, views.geometry,
                                           attenuation * std::exp(log_ratios[0]), both_sides);
  const Volume scans(std::ssize(log_ratios), model.sinogram.rows, model.sinogram.cols);
  for (Index i = 0; i < scans.slices; ++i) {
    extend_like(model, views.sinogram, scans.slice(i));
    for (double& density : model.densities) density *= std::exp(log_ratios[1] - log_ratios[0]);
  }
  const std::vector<double> costs =
      unevenness(scans, model.geometry, views.geometry.field_radius(), attenuation);
  if (costs.empty()) return 1;
  const double least = std::ranges::min(costs);
  double total = 0;
  double mean = 0;
  for (Index i = 0; i < scans.slices; ++i) {
    const double likelihood = std::exp((least - costs[i]) / unevenness_scale -
                                       square(log_ratios[i] / log_ratio_deviation) / 2);
    total += likelihood;
    mean += likelihood * log_ratios[i];
  }
  return std::exp(mean / total);
}

}  // namespace

Truncation find_truncation(Input sinogram, const Sampling& sampling) {
  const FanBeam& geometry = sampling.geometry;
  const bool both_sides = detector_offset(geometry) == 0 || sampling.coverage.arc() < 1.5 * pi;
  if (!is_truncated(sinogram, geometry, both_sides)) return {};
  const SampledViews views = sample_views(sinogram, geometry, sampling.order);
  const double attenuation = extended_attenuation(views, both_sides);
  if (!(attenuation > 0)) return {};
  return {attenuation * likely_ratio(views, attenuation, both_sides), both_sides};
}

std::optional<ExtendedScan> extend_truncated(Input sinogram, const FanBeam& geometry,
                                             const Truncation& truncation) {
  if (truncation.attenuation == 0) return {};
  return extend_by_cylinders(sinogram, geometry, truncation.attenuation, truncation.both_sides);
}

void extend_like(const ExtendedScan& model, Input rows, Output wide) {
  for (Index i = 0; i < rows.rows; ++i) {
    const float* row = rows.row(i);
    extend_row(model, {row, 1, rows.cols}, {ViewEdge(row, 1), ViewEdge(row + rows.cols - 1, -1)},
               wide.row(i));
  }
}

}  // namespace clce
