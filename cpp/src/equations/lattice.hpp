#pragma once

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace clce {

/// Whether `views` even steps over a turn make a lattice with this detector.
bool fits_lattice(const FanBeam& geometry, Index views);

/// The scan's turn. Throws GeometryError, with the way out, unless the scan is a lattice.
EvenTurn require_lattice(const FanBeam& geometry);

/// The two readings of each chord on a lattice of `views` with the scan's detector and sense.
class Conjugates {
 public:
  /// Throws GeometryError if the conjugates fall between rays.
  Conjugates(const FanBeam& geometry, Index views, int sense);

  /// Gives both readings of each chord their mean. If just one of them has a view that `trusted`
  /// divides, they take its value; 1 trusts all alike.
  void tie(Output sinogram, Index trusted, const Execution& execution) const;

 private:
  int sense_;
  /// Ray (m, n) is ray (m + sense * (shift + n), mirror - n).
  Index shift_;
  Index mirror_;
};

}  // namespace clce
