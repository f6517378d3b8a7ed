// Poisson numbers that do not depend on the standard library, whose distributions differ.
#pragma once

#include <cstdint>

namespace clce {

/// Draw number `index` of the sequence that `seed` names. Draws may be made in any order.
double draw_poisson(double mean, std::uint64_t seed, std::uint64_t index);

}  // namespace clce
