// The window of a non-uniform FFT on a grid that is twice as fine as it needs to be: Barnett,
// Magland and af Klinteberg's exponential of a semicircle. A width of w cells leaves about
// 10^(1-w).
#pragma once

#include <vector>

#include "kernels/gridding.hpp"

namespace clce {

/// At `offset` cells from its middle.
double gridding_window(int width, double offset);

/// Its Fourier transform at k / period cycles a cell, for k below `count`.
std::vector<float> gridding_response(int width, Index period, Index count);

/// The window of the 2-D kernel. A sample at `place` reaches the cells from floor(place) - 1 on.
GriddingWindow fit_gridding_window();

}  // namespace clce
