#pragma once

#include "iterative/slice_statistics.hpp"
#include "iterative/tuning.hpp"

namespace clce {

/// How closely two neighbouring slices are tied, from 0 to 1. It falls as their spacing (mm) grows,
/// as their scans differ and as their angles agree, and is 0 where they would gain nothing.
double slice_coupling(const SliceStatistics& a, const SliceStatistics& b, double spacing,
                      const Tuning& tuning);

}  // namespace clce
