#include "completion/truncation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "diagnosis/attenuation.hpp"
#include "numerics/robust.hpp"
#include "rays/detector.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

constexpr Index edge_channels = 8;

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
    for (Index d = 1; d <= added[side]; ++d)
      measured[side == 0 ? -d : row.cols - 1 + d] = static_cast<float>(edges[side].at(d, density));
  }
}

ExtendedScan extend_by_cylinders(Input sinogram, const FanBeam& geometry, const ViewEdges& edges,
                                 double attenuation, bool both_sides) {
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

}  // namespace

std::optional<ExtendedScan> extend_truncated(Input sinogram, const FanBeam& geometry,
                                             bool is_full_turn) {
  if (sinogram.cols < 4 * edge_channels) return {};
  const double offset = detector_offset(geometry);
  const bool both_sides = offset == 0 || !is_full_turn;
  ViewEdges edges(sinogram.rows);
  Series levels;
  for (Index view = 0; view < sinogram.rows; ++view) {
    if (both_sides || offset < 0) edges[view][0] = {sinogram.row(view), 1};
    if (both_sides || offset > 0) edges[view][1] = {sinogram.row(view) + sinogram.cols - 1, -1};
    levels.push_back(static_cast<float>(std::max(edges[view][0].value, edges[view][1].value)));
  }
  if (quantile(levels, 0.98) < 0.03 * value_range(sinogram)) return {};
  double attenuation = typical_attenuation(sinogram, geometry);
  if (!(attenuation > 0)) return {};
  // A truncated scan overstates the attenuation, and each extension corrects it a little.
  for (int round = 0;; ++round) {
    ExtendedScan wide = extend_by_cylinders(sinogram, geometry, edges, attenuation, both_sides);
    if (round == 2) return wide;
    attenuation = typical_attenuation(wide.sinogram, wide.geometry);
  }
}

void extend_like(const ExtendedScan& model, Input rows, Output wide) {
  for (Index i = 0; i < rows.rows; ++i) {
    const float* row = rows.row(i);
    extend_row(model, {row, 1, rows.cols}, {ViewEdge(row, 1), ViewEdge(row + rows.cols - 1, -1)},
               wide.row(i));
  }
}

}  // namespace clce
