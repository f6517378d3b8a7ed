// The detector's gains in a mean view, octave by octave. A fan's mean view has one row.
//
// Over a full turn the object's mean is symmetric about the axis. The odd part of an octave then
// holds the gains alone, even where they are as smooth as the object.
#pragma once

#include "support/buffer.hpp"

namespace clce {

/// Takes an octave of detail out of `rest`, with an undecimated wavelet that is blind to cubics.
/// One of the gaps is 0.
Plane take_octave(Plane& rest, Index row_gap, Index channel_gap);

Plane difference(Input first, Input second, float scale = 1);

/// The axis's shadow on the detector. `aspect` is the rows' pitch over the channels'.
struct MirrorLine {
  double channel;
  double row = 0;
  double roll = 0;
  double aspect = 1;
};

/// Half of each cell's difference from its mirror image. With no image or no line, half of the
/// cell.
Plane odd_part(Input detail, const MirrorLine* line);

/// Rings of the object show alike on both sides of the axis, and gains do not.
bool is_mirrored(Input detail, const MirrorLine& line);

struct TileSize {
  Index rows;
  Index channels;
};

/// A Wiener filter for each place: detail whose variance in a tile about a cell exceeds `expected`
/// is mostly the object's. The rest is added to `gains`.
void add_gains(Input detail, TileSize size, double expected, Output gains);

}  // namespace clce
