#include "equations/lattice_scan.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "clce/error.hpp"
#include "equations/rows.hpp"
#include "rays/lattice.hpp"
#include "support/message.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {

EvenTurn require_lattice(const FanBeam& geometry) {
  const auto turn = geometry.even_turn();
  if (!turn) {
    throw GeometryError("the cLCEs need a lattice, whose views step evenly over one full turn");
  }
  if (!fits_lattice(geometry, turn->views)) {
    const std::string found = geometry.detector() == Detector::flat ? "a flat detector"
                              : geometry.detector() == Detector::parallel
                                  ? "parallel rays"
                                  : message(turn->views, " views and channel_angle = pi / ",
                                            pi / geometry.channel_angle());
    throw GeometryError(
        message("the cLCEs need a lattice, an arc with channel_angle = pi / views, ",
                "but this scan has ", found, "; resample it with to_lattice"));
  }
  return *turn;
}

LatticeConjugates::LatticeConjugates(const FanBeam& geometry, const EvenTurn& turn, Index stride) {
  const Index views = turn.views * stride;
  if (!has_lattice_center(geometry, views)) {
    throw GeometryError(
        message("conjugate rays fall between the lattice's rays unless views / 2 - ",
                "center is whole, and here it is ", views / 2.0 - geometry.center(),
                "; resample the scan with to_lattice"));
  }
  for (const ConjugatePair& pair : conjugate_pairs(snapped_to_lattice(geometry, views), turn)) {
    pairs_.push_back({std::lround(pair.channel), std::lround(pair.conjugate), pair.view_shift});
  }
}

void LatticeConjugates::tie(Output sinogram, Index trusted, const Execution& execution) const {
  const Index views = sinogram.rows;
  std::vector<std::uint8_t> is_trusted(views);
  for (Index view = 0; view < views; view += trusted) is_trusted[view] = 1;
  const Bands bands(views, sinogram.cols);
  parallel_for(execution, bands.count(), [&](Index band, int) {
    for (Index view = bands.begin(band); view < bands.end(band); ++view) {
      for (const auto& [channel, conjugate, view_shift] : pairs_) {
        const Index other = view + view_shift - (view + view_shift < views ? 0 : views);
        // On the central channel both readings lie in one column, and would be visited twice.
        if (channel == conjugate && other < view) continue;
        float& here = sinogram.row(view)[channel];
        float& there = sinogram.row(other)[conjugate];
        const float chosen = is_trusted[view] != 0 ? here : there;
        here = there = is_trusted[view] == is_trusted[other] ? (here + there) / 2 : chosen;
      }
    }
  });
}

}  // namespace clce
