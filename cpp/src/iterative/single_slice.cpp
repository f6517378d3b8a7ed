#include "iterative/single_slice.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "rays/helix.hpp"

namespace clce {
namespace {

std::vector<Index> views_near(const ConeBeam& cone, double z) {
  std::vector<Index> views(cone.views());
  std::iota(views.begin(), views.end(), 0);
  if (!cone.is_helical()) return views;
  const std::vector<double> angles = running_angles(cone);
  const auto distance = [&](Index view) { return std::abs(cone.heights()[view] - z); };
  const double level = angles[std::ranges::min(views, {}, distance)];
  const auto [first, last] = std::ranges::minmax(angles);
  const double start = std::max(std::min(level - pi, last - two_pi), first) - 1e-6;
  std::erase_if(views,
                [&](Index view) { return angles[view] < start || angles[view] >= start + two_pi; });
  return views;
}

// Linear between two samples, and constant beyond the ends.
struct Between {
  Index first;
  Index second;
  float fraction;

  Between(double place, Index count) {
    place = std::clamp<double>(place, 0, count - 1);
    first = static_cast<Index>(place);
    second = std::min(first + 1, count - 1);
    fraction = static_cast<float>(place - first);
  }
};

}  // namespace

PreparedSlice rebin_to_slice(const PreparedCone& scan, double z) {
  const ConeBeam& cone = scan.geometry();
  const FanBeam& fan = cone.fan();
  const std::vector<Index> views = views_near(cone, z);
  std::vector<double> angles;
  for (const Index view : views) angles.push_back(fan.angles()[view]);
  PreparedSlice slice{std::make_shared<Sampling>(fan.with_angles(std::move(angles))),
                      Plane(std::ssize(views), fan.channels()), Plane(0, 0), scan.noise()};
  std::vector<double> magnifications;
  for (Index n = 0; n < fan.channels(); ++n)
    magnifications.push_back(
        std::pow(std::cos(fan.fan_angle(n)), fan.detector() == Detector::arc ? -1 : -2));
  const double cosine = std::cos(cone.roll());
  const double sine = std::sin(cone.roll());
  const double aspect = sine == 0 ? 1 : fan.channel_pitch() / cone.row_pitch();
  for (Index i = 0; i < std::ssize(views); ++i) {
    const double rise = (z - cone.heights()[views[i]]) / cone.row_spacing();
    std::vector<std::pair<Between, Between>> cells;
    Range rows{cone.rows(), 0};
    for (Index n = 0; n < fan.channels(); ++n) {
      const double across = n - fan.center();
      const double up = std::clamp(rise * magnifications[n], -cone.center_row(),
                                   cone.rows() - 1 - cone.center_row());
      const Between row(cone.center_row() + up * cosine - across * aspect * sine, cone.rows());
      cells.emplace_back(
          row, Between(fan.center() + across * cosine + up / aspect * sine, fan.channels()));
      rows = {std::min(rows.first, row.first), std::max(rows.end, row.second + 1)};
    }
    const Plane view(rows.size(), fan.channels());
    scan.load(views[i], rows, view.data, nullptr);
    float* rays = slice.sinogram.row(i);
    for (const auto& [row, channel] : cells) {
      const auto along = [&, channel = channel](Index index) {
        const float* values = view.row(index - rows.first);
        return std::lerp(values[channel.first], values[channel.second], channel.fraction);
      };
      *rays++ = std::lerp(along(row.first), along(row.second), row.fraction);
    }
  }
  return slice;
}

}  // namespace clce
