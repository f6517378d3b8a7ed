// What the iterative method minimises.
#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "iterative/error_model.hpp"
#include "iterative/minimise.hpp"
#include "iterative/patch_penalty.hpp"
#include "iterative/preconditioner.hpp"
#include "iterative/problem.hpp"
#include "iterative/variation_penalty.hpp"

namespace clce {

/// The misfit of A x - y, plus the total variation, the patch penalty and the histogram's entropy.
///
/// The image x is in the problem's unit of attenuation, and the rays y in that times the pixel
/// size, so the constants hold for any object and any scanner.
///
/// It knows A only by the shapes of x and y, and asks its owner for each product. The owner can
/// then fill the vector lanes with other problems.
class Objective final : public LineFunction {
 public:
  /// `start` becomes the present point. `inconsistencies` is empty for a first attempt, which is
  /// abandoned if it finds any.
  Objective(const Problem& problem, Input start, const std::vector<double>& inconsistencies,
            double strength, const Tuning& tuning, const Execution& execution);

  /// What it needs done before it is used again, in turn. Empty if nothing is left.
  std::optional<Projection> take_projection();

  void set_direction(Input direction) override;
  double try_step(Input image, double length) override;
  double accept(double length, Output gradient) override;
  void precondition(Input gradient, Output result) override {
    preconditioner_->apply(gradient, result);
  }
  [[nodiscard]] bool is_wanted(Index slice) const override {
    return problem_.depth_in_margin(slice) == 0;
  }
  [[nodiscard]] bool is_abandoned() const override { return restart_.calls_for_restart(); }
  [[nodiscard]] std::vector<double> inconsistencies() const {
    return RestartRule::inconsistencies(*misfit_);
  }

 private:
  void set_residual();

  const Problem& problem_;
  const Execution& execution_;
  /// For each slice.
  std::vector<RegularisationWeights> regularisation_;
  std::deque<Projection> projections_;
  VariationPenalty variation_;
  PatchPenalty patches_;
  std::unique_ptr<Preconditioner> preconditioner_;
  std::unique_ptr<Misfit> misfit_;
  Volume rays_;
  /// These go to the misfit and the preconditioner after the first backprojection.
  Volume weights_;
  Volume drifts_;
  Volume weight_sums_;
  Volume penalty_gradient_;
  /// At the last point tried.
  double misfit_value_ = 0;
  double penalty_value_ = 0;
  bool is_first_attempt_;
  RestartRule restart_;
};

}  // namespace clce
