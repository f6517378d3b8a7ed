#include "equations/lattice.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "clce/error.hpp"
#include "equations/rows.hpp"
#include "support/message.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {

bool fits_lattice(const FanBeam& geometry, Index views) {
  // Loose enough for an angle typed to five digits.
  return geometry.detector() == Detector::arc &&
         std::abs(geometry.channel_angle() * views / pi - 1) < 1e-4;
}

EvenTurn require_lattice(const FanBeam& geometry) {
  const auto turn = geometry.even_turn();
  if (!turn) {
    throw GeometryError("the cLCEs need a lattice, whose views step evenly over one full turn");
  }
  if (!fits_lattice(geometry, turn->views)) {
    const std::string found = geometry.detector() == Detector::flat
                                  ? "a flat detector"
                                  : message(turn->views, " views and channel_angle = pi / ",
                                            pi / geometry.channel_angle());
    throw GeometryError(
        message("the cLCEs need a lattice, an arc with channel_angle = pi / views, ",
                "but this scan has ", found, "; resample it with to_lattice"));
  }
  return *turn;
}

Conjugates::Conjugates(const FanBeam& geometry, Index views, int sense)
    : sense_(sense),
      shift_(std::lround(views / 2.0 - geometry.center())),
      mirror_(views - 2 * shift_) {
  if (std::abs(mirror_ / 2.0 - geometry.center()) > 1e-3) {
    throw GeometryError(
        message("conjugate rays fall between the lattice's rays unless views / 2 - ",
                "center is whole, and here it is ", views / 2.0 - geometry.center(),
                "; resample the scan with to_lattice"));
  }
}

void Conjugates::tie(Output sinogram, Index trusted, const Execution& execution) const {
  const Index views = sinogram.rows;
  std::vector<std::uint8_t> is_trusted(views);
  for (Index view = 0; view < views; view += trusted) is_trusted[view] = 1;
  // Each chord is visited once, from its reading in the lower half of the detector.
  const Index begin = std::max<Index>(0, mirror_ - sinogram.cols + 1);
  const Index end = std::min(sinogram.cols, (mirror_ + 1) / 2);
  const auto join = [&](Index view, Index channel, Index other) {
    float& here = sinogram.row(view)[channel];
    float& there = sinogram.row(other)[mirror_ - channel];
    const float chosen = is_trusted[view] != 0 ? here : there;
    here = there = is_trusted[view] == is_trusted[other] ? (here + there) / 2 : chosen;
  };
  const Bands bands(views, sinogram.cols);
  parallel_for(execution, bands.count(), [&](Index band, int) {
    for (Index view = bands.begin(band); view < bands.end(band); ++view) {
      Index other = wrap(view + sense_ * (shift_ + begin), views);
      for (Index channel = begin; channel < end; ++channel) {
        join(view, channel, other);
        other += sense_;
        if (other < 0 || other == views) other -= sense_ * views;
      }
      // On the central channel both readings lie in one column.
      const bool central = mirror_ % 2 == 0 && end < sinogram.cols;
      if (central && view < views / 2) join(view, end, view + views / 2);
    }
  });
}

}  // namespace clce
