#pragma once

#include <vector>

#include "clce/equations.hpp"
#include "clce/execution.hpp"
#include "completion/layout.hpp"
#include "completion/prior.hpp"
#include "support/buffer.hpp"

namespace clce {

/// The variance 1 / energy, whose best estimate minimises the energy of the equations. Each energy
/// is the mean of the equation's and that of its image under the conjugate map.
class EquationPrior : public Prior {
 public:
  /// The equations are read on the lattice of the detector's channel angle.
  EquationPrior(const Layout& layout, const FanBeam& geometry,
                const std::vector<WeightedEquation>& equations, const Execution& execution);

  void look_up(const LinkBatch& batch, LinkVariances* out) const override;

 private:
  Index limit_;
  double own_fraction_;
  /// [frequency][|harmonic|]
  Buffer<double> table_;
};

}  // namespace clce
