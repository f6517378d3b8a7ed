#include <algorithm>
#include <cmath>
#include <vector>

#include "clce/equations.hpp"
#include "clce/error.hpp"
#include "clce/interpolation.hpp"
#include "support/buffer.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

Index default_views(const FanBeam& geometry, Index measured) {
  const double natural = pi / geometry.channel_angle();
  const double fan = geometry.fan_angle(geometry.channels() - 1.0) - geometry.fan_angle(0);
  const double budget = std::clamp(4.0 * measured * geometry.channels(), 0x1p22, 0x1p27);
  // A lattice has views^2 * fan / pi samples.
  const double most = std::min(std::sqrt(budget * pi / fan), double{max_views});
  if (most < measured) return std::max<Index>(1, std::lround(std::min(natural, most)));
  const double factor = std::min(std::round(natural / measured), std::floor(most / measured));
  return measured * std::max<Index>(1, static_cast<Index>(factor));
}

struct Source {
  Index channel;
  double weight;
};

/// The scan's channels that make up one of the lattice's. Beyond the detector its edge repeats.
std::vector<Source> sources(const FanBeam& geometry, const FanBeam& lattice, Index channel) {
  const double angle = lattice.fan_angle(static_cast<double>(channel));
  const double last = geometry.channels() - 1.0;
  const double place = std::clamp(geometry.channel_at(angle), 0.0, last);
  const double density = geometry.detector() == Detector::flat ? 1 / square(std::cos(angle)) : 1;
  const double stretch =
      std::clamp(density * lattice.channel_angle() / geometry.channel_angle(), 1.0, last + 1);
  std::vector<Source> result;
  double total = 0;
  for (auto n = static_cast<Index>(std::ceil(place - 2 * stretch)); n < place + 2 * stretch; ++n) {
    const double weight = cubic((n - place) / stretch);
    if (std::abs(weight) < 1e-9) continue;
    result.push_back({std::clamp<Index>(n, 0, geometry.channels() - 1), weight});
    total += weight;
  }
  for (Source& source : result) source.weight /= total;
  return result;
}

}  // namespace

FanBeam nearest_lattice(const FanBeam& geometry, std::optional<Index> views) {
  if (geometry.detector() == Detector::parallel) {
    throw GeometryError(
        "parallel rays have no lattice, whose channels lie pi / views apart in angle");
  }
  const Index measured = require_even_turn(geometry, "to_lattice").views;
  const FanBeam turn = geometry.with_views(views ? *views : default_views(geometry, measured));
  const double step = pi / turn.views();
  // With an odd count, conjugates meet rays only if the centre lies between two channels.
  const double offset = turn.views() % 2 == 0 ? 0 : 0.5;
  const auto steps_within = [&](double angle) {
    return std::floor(std::max(angle, 0.0) / step - offset + 1e-3) + offset;
  };
  const double center = steps_within(-geometry.fan_angle(0));
  const double beyond = steps_within(geometry.fan_angle(geometry.channels() - 1.0));
  const Index channels = std::lround(center + beyond) + 1;
  if (channels < 1) {
    throw GeometryError(message("a lattice of ", turn.views(), " views has no ray in this fan"));
  }
  return FanBeam::arc(turn.angles(), channels, step, geometry.source_to_center(), center);
}

void to_lattice(Input sinogram, const FanBeam& geometry, Output result,
                const Execution& execution) {
  const FanBeam lattice = nearest_lattice(geometry, result.rows);
  require_sinogram(sinogram, geometry, execution);
  require_output(result, sinogram, lattice.views(), lattice.channels());
  std::vector<std::vector<Source>> table(lattice.channels());
  for (Index n = 0; n < lattice.channels(); ++n) table[n] = sources(geometry, lattice, n);

  const FanBeam rebinned_geometry = lattice.with_angles(geometry.angles());
  const Plane rebinned(geometry.views(), lattice.channels());
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    parallel_for(execution, geometry.views(), [&](Index view, int) {
      const float* row = sinogram.slice(slice).row(view);
      for (Index n = 0; n < lattice.channels(); ++n) {
        double sum = 0;
        for (const auto& [channel, weight] : table[n]) sum += weight * row[channel];
        rebinned.row(view)[n] = static_cast<float>(sum);
      }
    });
    interpolate_views(rebinned, rebinned_geometry, result.slice(slice), ViewInterpolation::spline,
                      quiet(execution));
    report(execution, slice + 1, sinogram.slices);
  }
}

}  // namespace clce
