// What the iterative method minimises.
#pragma once

#include "clce/reconstruct.hpp"
#include "diagnosis/noise.hpp"
#include "iterative/balance.hpp"
#include "iterative/patch_penalty.hpp"
#include "iterative/preconditioner.hpp"
#include "operators/joseph.hpp"

namespace clce {

/// sum of w (A x - y)^2 / 2, plus the variation and patch penalties, for one slice.
///
/// The image x is in units of the object's typical attenuation, and the sinogram y in that times
/// the pixel size, so the constants hold for any object and any scanner.
class Objective {
 public:
  Objective(Input sinogram, const FanBeam& geometry, const Grid& grid, const NoiseModel& noise,
            double attenuation, const ReconstructOptions& options, const Execution& execution);

  /// Each of these moves to an image, and returns the value there.
  double start_at(Input image);
  /// `image` is the present one minus length * direction. It costs no projection.
  double try_step(Input image, double length);

  void set_direction(Input direction);
  /// Takes the last image tried as the present one, and writes its gradient.
  void accept(double length, Output gradient);

  Preconditioner preconditioner(Input start);

 private:
  const FanBeam& geometry_;
  const Grid& grid_;
  const Execution& execution_;
  Joseph joseph_;
  Packing packing_;
  Balance balance_{};
  PatchPenalty patch_penalty_;
  Plane weights_;
  /// A x - y, and A times the direction.
  Plane residual_;
  Plane change_;
  Plane penalty_gradient_;
};

}  // namespace clce
