// One slice after its examination: what its data say, as every method takes it.
#pragma once

#include <memory>

#include "clce/repair.hpp"
#include "diagnosis/noise.hpp"
#include "rays/sampling.hpp"
#include "support/buffer.hpp"

namespace clce {

struct PreparedSlice {
  std::shared_ptr<const Sampling> sampling;
  /// Finite everywhere, and corrected as `faults` says. Rays that are left out are interpolated,
  /// which is good enough for statistics and for a first image.
  Plane sinogram;
  /// 1 for a typical ray. A ray is left out if, and only if, its weight is 0. Empty if all are 1.
  Plane weights = Plane(0, 0);
  NoiseModel noise = {};
  Faults faults = {};

  [[nodiscard]] const FanBeam& geometry() const { return sampling->geometry; }
  [[nodiscard]] bool is_weighted() const { return weights.size() > 0; }
};

}  // namespace clce
