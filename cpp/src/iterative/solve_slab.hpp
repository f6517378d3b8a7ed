#pragma once

#include "iterative/minimise.hpp"
#include "iterative/slab.hpp"
#include "iterative/tuning.hpp"
#include "iterative/volume.hpp"

namespace clce {

struct SlabSolution {
  /// Attenuation on the slab's grid.
  Volume images;
  Descent descent;
};

/// `options.start` is for the whole series, on the grid `wanted`. Reports each step as progress out
/// of `options.iterations`.
SlabSolution solve_slab(const Slab& slab, const Grid& wanted, const ReconstructOptions& options,
                        const Tuning& tuning, const Execution& execution);

/// About how much memory solve_slab() takes for each slice.
Index bytes_per_slice(const Slab& slab);

}  // namespace clce
