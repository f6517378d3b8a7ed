#pragma once

#include <cstdint>
#include <vector>

#include "clce/equations.hpp"

namespace clce {

enum class Side : std::uint8_t { left, right };

/// One side of an equation, with one term for each sample.
std::vector<Term> side_terms(int equation, Side side, const Smoothing& smoothing);

/// Known equations, with finite weights that are not negative and not all 0.
void require_equations(const std::vector<WeightedEquation>& equations);

}  // namespace clce
