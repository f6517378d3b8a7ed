// What the iterative method minimises.
#pragma once

#include <memory>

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
class Objective final : public LineFunction {
 public:
  /// `start` becomes the present point. `inconsistencies` is empty for a first attempt, which is
  /// abandoned if it finds any.
  Objective(const Slab& slab, double attenuation, Input start,
            const std::vector<double>& inconsistencies, const ReconstructOptions& options,
            const Tuning& tuning, const Execution& execution);

  void set_direction(Input direction) override;
  double try_step(Input image, double length) override;
  double accept(double length, Output gradient) override;
  void precondition(Input gradient, Output result) override;
  [[nodiscard]] bool is_abandoned() const override;

  /// For each slice, the variance that its rays need beyond the model's, since no image fits them.
  [[nodiscard]] std::vector<double> inconsistencies() const;

 private:
  const Execution& execution_;
  std::vector<Balance> balances_;
  SlabProjector projector_;
  VariationPenalty variation_;
  PatchPenalty patches_;
  std::unique_ptr<Preconditioner> preconditioner_;
  std::unique_ptr<Misfit> misfit_;
  Volume rays_;
  Volume penalty_gradient_;
  /// At the last point tried.
  double misfit_value_ = 0;
  double penalty_value_ = 0;
  bool is_first_attempt_;
  /// The highest share of outliers in a slice, after each step with narrow tails.
  std::vector<double> outlier_shares_;
};

}  // namespace clce
