#pragma once

#include <vector>

#include "clce/execution.hpp"
#include "kernels/variation.hpp"

namespace clce {

/// The penalty of kernels/variation.hpp, for slices with zeros all round them.
class VariationPenalty {
 public:
  /// Takes a shape for each slice, and a factor on the differences between each and the next.
  VariationPenalty(std::vector<VariationShape> shapes, const std::vector<float>& axial_factors,
                   const Execution& execution);

  /// Returns the penalty, and overwrites `gradient`.
  [[nodiscard]] double evaluate(Input images, Output gradient) const;

 private:
  const Execution& execution_;
  std::vector<VariationShape> shapes_;
  /// The squared factors, with a 0 at each end.
  std::vector<float> axial_weights_;
};

}  // namespace clce
