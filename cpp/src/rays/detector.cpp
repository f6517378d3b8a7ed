#include "rays/detector.hpp"

#include <cmath>

namespace clce {

FanBeam with_channels(const FanBeam& geometry, Index channels, double center, double refinement) {
  const double pitch = geometry.channel_pitch() / refinement;
  switch (geometry.detector()) {
    case Detector::arc:
      return FanBeam::arc(geometry.angles(), channels, geometry.channel_angle() / refinement,
                          geometry.source_to_center(), center);
    case Detector::flat:
      return FanBeam::flat(geometry.angles(), channels, pitch, geometry.source_to_center(),
                           geometry.source_to_detector(), center);
    default:
      return FanBeam::parallel(geometry.angles(), channels, pitch, center);
  }
}

double detector_offset(const FanBeam& geometry) {
  const double excess = geometry.channels() - 1 - 2 * geometry.center();
  return std::abs(excess) < 8 ? 0 : excess;
}

}  // namespace clce
