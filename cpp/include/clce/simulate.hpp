// A stand-in for a scanner, so that a method is not tested on data from its own projector.
#pragma once

#include <cstdint>
#include <optional>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

struct PhotonNoise {
  /// The mean count of a channel in one view through air, at least 1.
  double photons;
  std::uint64_t seed = 0;
};

struct SimulateOptions {
  /// Empty for a scan without noise.
  std::optional<PhotonNoise> noise = {};
  /// The image is projected on a grid this many times finer, through its cubic spline. 1 to 8.
  int upsampling = 2;
  /// Each channel is the mean of this many line integrals, spread over its width. 1 to 16.
  int rays = 3;
};

/// Scans `image` (1/mm). Overwrites `sinogram`, and throws as project() does.
void simulate(Input image, const FanBeam& geometry, const Grid& grid, Output sinogram,
              const SimulateOptions& options = {}, const Execution& execution = {});

/// Replaces each line integral p by -log(count / photons), where the count is drawn from a Poisson
/// law of mean photons * exp(-p). A count of 0 is read as 1. The draw depends only on the seed, the
/// mean and the sample's place in the stack.
void add_noise(Output sinogram, const PhotonNoise& noise, const Execution& execution = {});

}  // namespace CLCE_PUBLIC clce
