// The iterative method for a cone beam: its working volume, and the slabs that fit the memory.
#pragma once

#include "iterative/cone_statistics.hpp"
#include "iterative/tuning.hpp"

namespace clce {

inline constexpr Index cone_slab_bytes = Index{1400} << 20;

/// For arrays and options that have been checked.
SliceInfo solve_cone(const PreparedCone& scan, const ConeStatistics& statistics,
                     const VolumeGrid& grid, Output volume, const ReconstructOptions& options,
                     const Tuning& tuning, Index slab_bytes, const Execution& execution);

}  // namespace clce
