// The arc on which conjugate rays fall on rays: channel_angle = pi / views.
#pragma once

#include <optional>

#include "clce/geometry.hpp"

namespace clce {

/// Whether `views` even steps over a turn make a lattice with this detector.
bool fits_lattice(const FanBeam& geometry, Index views);

/// Whether the centre puts the conjugates of such a lattice's rays on its rays.
bool has_lattice_center(const FanBeam& geometry, Index views);

/// k, if an even turn of `views` is every k-th view of a lattice.
std::optional<Index> lattice_stride(const FanBeam& geometry, Index views);

/// The detector that passes both tests for a lattice of `views`, without its rounding errors.
FanBeam snapped_to_lattice(const FanBeam& geometry, Index views);

}  // namespace clce
