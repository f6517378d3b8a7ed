// What the iterative method minimises.
#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "iterative/balance.hpp"
#include "iterative/minimise.hpp"
#include "iterative/misfit.hpp"
#include "iterative/patch_penalty.hpp"
#include "iterative/preconditioner.hpp"
#include "iterative/slab.hpp"
#include "iterative/slab_projector.hpp"
#include "iterative/variation_penalty.hpp"

namespace clce {

/// The misfit of A x - y, plus the variation and patch penalties, for the slices of a slab.
///
/// The image x is in units of `attenuation`, and the sinogram y in that times the pixel size, so
/// the constants hold for any object and any scanner.
///
/// It does not project. It leaves that to its owner, who can fill the vector lanes with other
/// slabs.
class Objective final : public LineFunction {
 public:
  /// `start` becomes the present point. `inconsistencies` is empty for a first attempt, which is
  /// abandoned if it finds any.
  Objective(const Slab& slab, double attenuation, Input start,
            const std::vector<double>& inconsistencies, const ReconstructOptions& options,
            const Tuning& tuning, const Execution& execution);

  /// What it needs done before it is used again, in turn. Empty if nothing is left.
  std::optional<Projection> take_projection();

  void set_direction(Input direction) override;
  double try_step(Input image, double length) override;
  double accept(double length, Output gradient) override;
  void precondition(Input gradient, Output result) override;
  [[nodiscard]] bool is_abandoned() const override;

  /// For each slice, the variance that its rays need beyond the model's, since no image fits them.
  [[nodiscard]] std::vector<double> inconsistencies() const;

 private:
  void set_residual(double attenuation);

  const Slab& slab_;
  const Execution& execution_;
  std::vector<Balance> balances_;
  std::deque<Projection> projections_;
  VariationPenalty variation_;
  PatchPenalty patches_;
  std::unique_ptr<Preconditioner> preconditioner_;
  std::unique_ptr<Misfit> misfit_;
  Volume rays_;
  /// These go to the misfit and the preconditioner after the first backprojection.
  Volume weights_;
  Volume drifts_;
  Volume scaling_;
  Volume penalty_gradient_;
  /// At the last point tried.
  double misfit_value_ = 0;
  double penalty_value_ = 0;
  bool is_first_attempt_;
  /// The highest share of outliers in a slice, after each step with narrow tails.
  std::vector<double> outlier_shares_;
};

}  // namespace clce
