#include "operators/swept_scan.hpp"

namespace clce {
namespace {

// The whole numbers from before `low` to after `high`.
Range around(double low, double high) {
  const auto whole = [](double value) {
    return static_cast<Index>(std::clamp(value, -1e15, 1e15));
  };
  return {whole(std::floor(low)), whole(std::ceil(high)) + 1};
}

}  // namespace

SweptScan swept_scan(const ConeBeam& cone) {
  std::vector<SweptView> views;
  for (Index view = 0; view < cone.views(); ++view)
    views.push_back({cone.angles()[view], cone.heights()[view]});
  return {.views = std::move(views),
          .fan = cone.fan(),
          .samples = cone.channels(),
          .center = cone.fan().center(),
          .samples_per_radian = 1 / cone.fan().channel_angle(),
          .rows = {0, cone.rows()},
          .center_row = cone.center_row(),
          .row_spacing = cone.row_spacing()};
}

ConeReach::ConeReach(const SweptScan& scan, const VolumeGrid& grid)
    : grid_(grid), rows_(scan.rows), center_row_(scan.center_row) {
  const double radius = grid.plane().corner_radius() / scan.fan.source_to_center();
  least_ = scan.row_spacing / grid.slice_spacing() * (1 - radius);
  most_ = scan.row_spacing / grid.slice_spacing() * (1 + radius);
}

Range ConeReach::slices(const SweptView& view) const {
  const double below = rows_.first - 1 - center_row_;
  const double above = rows_.end - center_row_;
  const double source = grid_.slice_at(view.height);
  const double travel = std::abs(view.feed) * pi / 2 / grid_.slice_spacing();
  return around(source - travel + std::min(below * least_, below * most_),
                source + travel + std::max(above * least_, above * most_));
}

Range ConeReach::rows(const SweptView& view, Range slices) const {
  const double below = slices.first - 1 - grid_.slice_at(view.height);
  const double above = slices.end - grid_.slice_at(view.height);
  return around(center_row_ + std::min(below / least_, below / most_),
                center_row_ + std::max(above / least_, above / most_));
}

}  // namespace clce
