#include "iterative/ray_heights.hpp"

#include <algorithm>
#include <cmath>

#include "support/numbers.hpp"

namespace clce {

RayHeights::RayHeights(const ConeBeam& cone, const VolumeGrid& grid, double radius)
    : cone_(cone), grid_(grid) {
  const FanBeam& fan = cone.fan();
  const double source = fan.source_to_center();
  const double detector = cone.source_to_detector();
  const bool is_arc = fan.detector() == Detector::arc;
  const double cosine = std::cos(cone.roll());
  const double sine = std::sin(cone.roll());
  for (Index row = 0; row < cone.rows(); ++row) {
    Span whole{HUGE_VALF, -HUGE_VALF};
    const double up = (row - cone.center_row()) * cone.row_pitch();
    for (Index n = 0; n < cone.channels(); ++n) {
      const double along = (n - fan.center()) * fan.channel_pitch();
      const double angle =
          is_arc ? fan.fan_angle(n) : std::atan((along * cosine - up * sine) / detector);
      const double rise = is_arc ? up : (along * sine + up * cosine) * std::cos(angle);
      const double slope = rise / detector / grid.slice_spacing();
      const double half_chord =
          std::sqrt(std::max(square(radius) - square(source * std::sin(angle)), 0.0));
      const double middle = slope * source * std::cos(angle);
      const Span span{static_cast<float>(middle - std::abs(slope) * half_chord),
                      static_cast<float>(middle + std::abs(slope) * half_chord)};
      cells_.push_back(span);
      whole = {std::min(whole.low, span.low), std::max(whole.high, span.high)};
    }
    rows_.push_back(whole);
  }
}

template <class Visit>
void RayHeights::for_each_row_through(Range slices, const Visit& visit) const {
  for (Index view = 0; view < cone_.views(); ++view) {
    const double source = grid_.slice_at(cone_.heights()[view]);
    for (Index row = 0; row < cone_.rows(); ++row) {
      const double low = source + rows_[row].low;
      const double high = source + rows_[row].high;
      if (high > slices.first - 1 && low < slices.end) visit(view, row, low, high);
    }
  }
}

Range RayHeights::around(Range slices) const {
  double lowest = HUGE_VAL;
  double highest = -HUGE_VAL;
  for_each_row_through(slices, [&](Index, Index, double low, double high) {
    lowest = std::min(lowest, low);
    highest = std::max(highest, high);
  });
  if (lowest > highest) return {};
  return {static_cast<Index>(std::floor(lowest + 1e-3)),
          static_cast<Index>(std::ceil(highest - 1e-3)) + 1};
}

cone_beam::ScanPart RayHeights::part_through(Range slices) const {
  cone_beam::ScanPart part{{cone_.views(), 0}, {cone_.rows(), 0}};
  for_each_row_through(slices, [&](Index view, Index row, double, double) {
    part.views = {std::min(part.views.first, view), view + 1};
    part.rows = {std::min(part.rows.first, row), std::max(part.rows.end, row + 1)};
  });
  return part;
}

void RayHeights::leave_out_beyond(Range slices, cone_beam::ScanPart part, Output weights) const {
  for (Index i = 0; i < part.views.size(); ++i) {
    const double source = grid_.slice_at(cone_.heights()[part.views.first + i]);
    const auto lowest = static_cast<float>(slices.first - source - 2e-3);
    const auto highest = static_cast<float>(slices.end - 1 - source + 2e-3);
    const Span* cells = &cells_[part.rows.first * cone_.channels()];
    float* view = weights.slice(i).data;
    for (Index ray = 0; ray < weights.slice_size(); ++ray) {
      if (cells[ray].low < lowest || cells[ray].high > highest) view[ray] = 0;
    }
  }
}

}  // namespace clce
