#pragma once

#include "diagnosis/cone_scan.hpp"
#include "diagnosis/noise.hpp"

namespace clce {

/// From lines of cells in views and rows all over the scan.
NoiseModel estimate_cone_noise(const ConeScan& scan, const Execution& execution);

}  // namespace clce
