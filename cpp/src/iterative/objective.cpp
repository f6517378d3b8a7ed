#include "iterative/objective.hpp"

#include "iterative/curvature.hpp"
#include "iterative/elementwise.hpp"

namespace clce {
namespace {

template <class Shape>
std::vector<Shape> shapes_of(const std::vector<RegularisationWeights>& slices,
                             Shape RegularisationWeights::* member) {
  std::vector<Shape> shapes;
  for (const RegularisationWeights& weights : slices) shapes.push_back(weights.*member);
  return shapes;
}

std::vector<float> axial_factors(const Problem& problem, const Tuning& tuning) {
  std::vector<float> factors;
  for (const double coupling : problem.couplings)
    factors.push_back(static_cast<float>(tuning.axial_variation * square(coupling)));
  return factors;
}

}  // namespace

Objective::Objective(const Problem& problem, Input start,
                     const std::vector<double>& inconsistencies, double strength,
                     const Tuning& tuning, const Execution& execution)
    : problem_(problem),
      execution_(execution),
      regularisation_(choose_regularisation(problem, inconsistencies, strength, tuning)),
      variation_(shapes_of(regularisation_, &RegularisationWeights::variation),
                 axial_factors(problem, tuning), execution),
      patches_(start.rows, start.cols, shapes_of(regularisation_, &RegularisationWeights::patches),
               execution),
      rays_(std::ssize(problem.rays), problem.rays[0].measured.rows, problem.rays[0].measured.cols),
      weights_(Volume::like(rays_)),
      drifts_(Volume::like(rays_)),
      weight_sums_(Volume::like(start)),
      penalty_gradient_(Volume::like(start)),
      is_first_attempt_(inconsistencies.empty()) {
  for (Index set = 0; set < rays_.slices; ++set) {
    model_errors(problem.rays[set], regularisation_[set], tuning, weights_.slice(set),
                 drifts_.slice(set), execution);
  }
  const double tail = student_tail(problem.statistics(0), strength, tuning);
  const auto use_weights = [=, this, &tuning] {
    preconditioner_ = design_preconditioner(problem_, std::move(weight_sums_), start,
                                            regularisation_[start.slices / 2], tuning, execution_);
    misfit_ = std::make_unique<Misfit>(std::move(weights_), std::move(drifts_),
                                       1 - tuning.drift_decay, tail, execution_);
  };
  projections_.push_back({true, weights_, weight_sums_, use_weights});
  projections_.push_back({false, start, rays_, [this] { set_residual(); }});
}

// From the projection of the start, in rays_.
void Objective::set_residual() {
  const double unit = problem_.attenuation() * problem_.grid.pixel_size();
  parallel_for(execution_, rays_.slices * rays_.rows, [&](Index row, int) {
    const float* target = problem_.rays[row / rays_.rows].target.row(row % rays_.rows);
    float* rays = rays_.row(row);
    for (Index n = 0; n < rays_.cols; ++n) rays[n] -= static_cast<float>(target[n] / unit);
  });
  misfit_->set_residual(rays_);
  if (is_first_attempt_) misfit_->widen_tails();
}

std::optional<Projection> Objective::take_projection() {
  if (projections_.empty()) return {};
  Projection next = std::move(projections_.front());
  projections_.pop_front();
  return next;
}

void Objective::set_direction(Input direction) {
  projections_.push_back({false, direction, rays_, [this] { misfit_->set_direction(rays_); }});
}

double Objective::try_step(Input image, double length) {
  penalty_value_ = variation_.evaluate(image, penalty_gradient_);
  penalty_value_ += patches_.add_to(image, penalty_gradient_);
  for (Index slice = 0; slice < image.slices; ++slice) {
    penalty_value_ += add_histogram_penalty(image.slice(slice), regularisation_[slice].histogram,
                                            penalty_gradient_.slice(slice), execution_);
  }
  misfit_value_ = misfit_->value(length);
  return misfit_value_ + penalty_value_;
}

double Objective::accept(double length, Output gradient) {
  misfit_->move(length);
  if (length > 0 && misfit_->narrow_tails()) {
    misfit_value_ = misfit_->value(0);
  } else if (is_first_attempt_) {
    restart_.observe(*misfit_);
  }
  misfit_->write_gradient(rays_);
  projections_.push_back({true, rays_, gradient, [this, gradient] {
                            add_scaled(execution_, gradient, 1, penalty_gradient_, gradient);
                          }});
  return misfit_value_ + penalty_value_;
}

}  // namespace clce
