// What one slice's scan says of its object, before any image exists.
#pragma once

#include "clce/geometry.hpp"
#include "diagnosis/noise.hpp"

namespace clce {

/// A weighted mean of a channel and its neighbours: a level that the ray's own noise barely sways.
float local_level(Input sinogram, Index view, Index channel);

/// The variance that edges too sharp for the channels add to the rays. No image of pixels can fit
/// that part of the data, and trying to would make it ring.
double aliasing_variance(Input sinogram, const NoiseModel& noise);

/// The grid to solve on: `wanted` itself where that will do. It grows to hold all that attenuates
/// the rays, and its pixels stay near the spacing of the rays: finer ones cannot be filled, and
/// coarser ones cannot fit the data.
Grid working_grid(Input sinogram, const FanBeam& geometry, const NoiseModel& noise,
                  const Grid& wanted);

}  // namespace clce
