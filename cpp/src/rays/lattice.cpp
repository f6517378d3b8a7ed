#include "rays/lattice.hpp"

#include <cmath>

#include "support/numbers.hpp"

namespace clce {

bool fits_lattice(const FanBeam& geometry, Index views) {
  // Loose enough for an angle typed to five digits.
  return geometry.detector() == Detector::arc &&
         std::abs(geometry.channel_angle() * views / pi - 1) < 1e-4;
}

bool has_lattice_center(const FanBeam& geometry, Index views) {
  return std::abs(std::remainder(views / 2.0 - geometry.center(), 1.0)) <= 1e-3;
}

std::optional<Index> lattice_stride(const FanBeam& geometry, Index views) {
  const double stride = std::round(pi / (views * geometry.channel_angle()));
  if (stride * views > max_views) return {};
  const auto whole = static_cast<Index>(stride);
  return fits_lattice(geometry, whole * views) ? std::optional(whole) : std::nullopt;
}

FanBeam snapped_to_lattice(const FanBeam& geometry, Index views) {
  return FanBeam::arc(geometry.angles(), geometry.channels(), pi / views,
                      geometry.source_to_center(), std::round(2 * geometry.center()) / 2);
}

}  // namespace clce
