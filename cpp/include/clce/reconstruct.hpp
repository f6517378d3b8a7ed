// From a scan to an image, in one call.
#pragma once

#include <cstdint>
#include <optional>

#include "clce/execution.hpp"
#include "clce/fbp.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace clce {

enum class Method : std::uint8_t {
  /// Wiener completion to as many views as the detector resolves, then FBP with band-limited
  /// interpolation. Needs even steps over one turn.
  completion,
  /// Plain FBP of the views as they are.
  fbp,
  /// Least squares weighted by the noise, with an edge-preserving penalty. Serves every scan.
  iterative,
};

struct ReconstructOptions {
  Method method = Method::completion;
  /// For completion and iterative: the rms noise of the sinogram, if it is known.
  std::optional<double> noise = {};
  /// For completion and fbp: as in FbpOptions.
  Filter filter = Filter::ram_lak;
  double cutoff = 1;
  /// For iterative: scales the penalty, which sets itself from the scan.
  double strength = 1;
  bool nonnegative = true;
  /// For iterative: the most steps for a slice. It stops sooner on convergence.
  int iterations = 100;
};

/// Attenuation (1/mm) from line integrals. Throws as fbp() and complete() do.
void reconstruct(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                 const ReconstructOptions& options = {}, const Execution& execution = {});

}  // namespace clce
