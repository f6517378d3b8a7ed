// Sinograms on a lattice, as the cLCEs need them.
#pragma once

#include <vector>

#include "clce/execution.hpp"
#include "rays/conjugate.hpp"

namespace clce {

/// The scan's turn. Throws GeometryError, with the way out, unless the scan is a lattice.
EvenTurn require_lattice(const FanBeam& geometry);

/// The lines that every `stride`-th view of a lattice measures twice.
class LatticeConjugates {
 public:
  /// `turn` is that of the views themselves. Throws GeometryError if conjugates fall between rays.
  LatticeConjugates(const FanBeam& geometry, const EvenTurn& turn, Index stride = 1);

  /// Gives both readings of each line their mean. If just one of them has a view that `trusted`
  /// divides, they take its value; 1 trusts all alike.
  void tie(Output sinogram, Index trusted, const Execution& execution) const;

 private:
  struct Pair {
    Index channel;
    Index conjugate;
    Index view_shift;
  };
  std::vector<Pair> pairs_;
};

}  // namespace clce
