#include "rays/detector.hpp"

#include <cmath>
#include <numeric>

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

Plane bin_channels(Input views, Index bin) {
  Plane binned(views.rows, views.cols / bin);
  const Index spare = views.cols % bin;
  for (Index view = 0; view < views.rows; ++view) {
    for (Index n = 0; n < binned.cols; ++n) {
      const float* first = views.row(view) + spare / 2 + n * bin;
      // With an odd number left over, a bin's ends cut a channel in half.
      const float shift = spare % 2 == 0 ? 0 : (first[bin] - first[0]) / 2;
      binned.row(view)[n] = std::accumulate(first, first + bin, shift) / bin;
    }
  }
  return binned;
}

std::optional<FanBeam> with_binned_channels(const FanBeam& geometry, Index bin) {
  const Index channels = geometry.channels() / bin;
  const double center = (geometry.center() - (geometry.channels() % bin + bin - 1) / 2.0) / bin;
  if (center < 0.5 || center > channels - 1.5) return {};
  return with_channels(geometry, channels, center, 1.0 / bin);
}

double detector_offset(const FanBeam& geometry) {
  const double excess = geometry.channels() - 1 - 2 * geometry.center();
  return std::abs(excess) < 8 ? 0 : excess;
}

}  // namespace clce
