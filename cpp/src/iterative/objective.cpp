#include "iterative/objective.hpp"

#include <cmath>
#include <numeric>

#include "iterative/elementwise.hpp"

namespace clce {
namespace {

// Gaussian noise has a fifth of this share.
constexpr double most_outliers = 0.015;

std::vector<Balance> balances_of(const Slab& slab, double attenuation,
                                 const std::vector<double>& inconsistencies,
                                 const ReconstructOptions& options, const Tuning& tuning) {
  std::vector<Balance> balances;
  for (Index slice = 0; slice < slab.size(); ++slice) {
    const auto gap = [&](Index index) {
      return slab.couplings[std::clamp<Index>(index, 0, slab.size() - 2)];
    };
    const double coupling = slab.size() > 1 ? (gap(slice - 1) + gap(slice)) / 2 : 0;
    balances.push_back(choose_balance(slab.slices[slice], attenuation, coupling,
                                      inconsistencies.empty() ? 0 : inconsistencies[slice], options,
                                      tuning));
  }
  return balances;
}

template <class Shape>
std::vector<Shape> shapes_of(const std::vector<Balance>& balances, Shape Balance::* member) {
  std::vector<Shape> shapes;
  for (const Balance& balance : balances) shapes.push_back(balance.*member);
  return shapes;
}

std::vector<float> axial_factors(const Slab& slab, const Tuning& tuning) {
  std::vector<float> factors;
  for (const double coupling : slab.couplings)
    factors.push_back(static_cast<float>(tuning.axial_variation * square(coupling)));
  return factors;
}

// Drift does not grow with the noise, so in a noisy scan it stands out only at lower frequencies.
double drift_frequency(const Balance& balance, const Tuning& tuning) {
  return tuning.drift_frequency / std::sqrt(1 + balance.noise_variance / tuning.drift_variance);
}

// The arguments of Misfit, for one slice.
void model_errors(const Survey& survey, const Balance& balance, const Tuning& tuning,
                  Output weights, Output drifts, const Execution& execution) {
  const PreparedSlice& slice = survey.slice;
  const double drift = square(two_pi * drift_frequency(balance, tuning));
  parallel_for(execution, weights.rows, [&](Index view, int) {
    for (Index n = 0; n < weights.cols; ++n) {
      const double noise = balance.noise_variance *
                           std::exp(survey.noise.log_share(local_level(slice.sinogram, view, n)));
      const double trust = slice.is_weighted() ? slice.weights.row(view)[n] : 1;
      // A weight above 1 lowers a ray's noise, but not the error of the model.
      weights.row(view)[n] =
          static_cast<float>(trust / (noise + balance.variance_floor * std::max(trust, 1.0)));
      drifts.row(view)[n] = static_cast<float>(drift * (noise + balance.variance_floor));
    }
  });
}

// Turns the backprojected weights into the preconditioner's scaling. Returns their typical value
// within the object.
double to_pixel_scaling(Output sums, Input start) {
  const double mean = std::accumulate(sums.data, sums.data + sums.size(), 1e-30) / sums.size();
  double log_sum = 0;
  double count = 1e-9;
  for (Index i = 0; i < sums.size(); ++i) {
    // The floor is for pixels that few rays reach.
    sums.data[i] = std::log(sums.data[i] + static_cast<float>(0.01 * mean));
    const double weight = start.data[i] > 0.3F ? 1 : 1e-3;
    log_sum += weight * sums.data[i];
    count += weight;
  }
  const auto typical = static_cast<float>(log_sum / count);
  // A full correction, the power 1/2, would be right only if the penalty had no curvature.
  for (Index i = 0; i < sums.size(); ++i) sums.data[i] = std::exp(0.2F * (typical - sums.data[i]));
  return std::exp(typical);
}

// The data's curvature falls as 1 / frequency, until the views no longer overlap in frequency.
// Towards 0 it falls too, since the drift explains slow errors.
Curvature typical_curvature(const Slab& slab, const Balance& balance, double ray_weights,
                            const Tuning& tuning) {
  const FanBeam& geometry = *slab.slices[0].geometry;
  const Grid& grid = slab.grid();
  const double side = std::max(grid.rows(), grid.cols());
  const double overlap = std::max<double>(geometry.views(), 2) / side;
  const double channels_per_pixel = grid.pixel_size() / geometry.ray_spacing();
  const double drift = drift_frequency(balance, tuning) * channels_per_pixel;
  const double decay = tuning.drift_decay / two_pi * channels_per_pixel;
  // Of the penalties on negative values, and on differences between slices.
  const double constant = 0.05 * balance.variation.negative_weight + balance.axial_stiffness;
  return [=, stiffness = balance.stiffness](double across, double down) {
    const double frequency = std::hypot(across, down);
    const double laplacian = 4 * (square(std::sin(pi * across)) + square(std::sin(pi * down)));
    const double blur = std::exp(-3.3 * square(frequency));
    const double colour = 1 / (1 + square(drift) / (square(frequency + 1 / side) + square(decay)));
    return ray_weights / pi * blur * colour / std::min(frequency + 0.5 / side, overlap) +
           stiffness * laplacian * (0.7 + 0.3 * laplacian) + constant;
  };
}

}  // namespace

Objective::Objective(const Slab& slab, double attenuation, Input start,
                     const std::vector<double>& inconsistencies, const ReconstructOptions& options,
                     const Tuning& tuning, const Execution& execution)
    : execution_(execution),
      balances_(balances_of(slab, attenuation, inconsistencies, options, tuning)),
      projector_(slab, execution),
      variation_(shapes_of(balances_, &Balance::variation), axial_factors(slab, tuning), execution),
      patches_(start.rows, start.cols, shapes_of(balances_, &Balance::patches), execution),
      rays_(slab.size(), slab.slices[0].geometry->views(), slab.slices[0].geometry->channels()),
      penalty_gradient_(Volume::like(start)),
      is_first_attempt_(inconsistencies.empty()) {
  Volume weights = Volume::like(rays_);
  Volume drifts = Volume::like(rays_);
  for (Index slice = 0; slice < slab.size(); ++slice) {
    model_errors(slab.slices[slice], balances_[slice], tuning, weights.slice(slice),
                 drifts.slice(slice), execution);
  }
  Volume scaling = Volume::like(start);
  projector_.backproject(weights, scaling);
  const double ray_weights = to_pixel_scaling(scaling, start);
  preconditioner_ = std::make_unique<Preconditioner>(
      std::move(scaling), typical_curvature(slab, balances_[slab.size() / 2], ray_weights, tuning),
      execution);

  // A stronger penalty leaves larger residuals, which are no faults.
  const double tail = std::sqrt(tuning.degrees_of_freedom * std::max(options.strength, 1.0));
  misfit_ = std::make_unique<Misfit>(std::move(weights), std::move(drifts), 1 - tuning.drift_decay,
                                     tail, execution);
  projector_.project(start, rays_);
  const double unit = attenuation * slab.grid().pixel_size();
  for (Index slice = 0; slice < slab.size(); ++slice) {
    const Input measured = slab.slices[slice].slice.sinogram;
    const Output rays = rays_.slice(slice);
    for (Index i = 0; i < rays.size(); ++i)
      rays.data[i] -= static_cast<float>(measured.data[i] / unit);
  }
  misfit_->set_residual(rays_);
  if (is_first_attempt_) misfit_->widen_tails();
}

void Objective::set_direction(Input direction) {
  projector_.project(direction, rays_);
  misfit_->set_direction(rays_);
}

double Objective::try_step(Input image, double length) {
  penalty_value_ = variation_.evaluate(image, penalty_gradient_);
  penalty_value_ += patches_.add_to(image, penalty_gradient_);
  misfit_value_ = misfit_->value(length);
  return misfit_value_ + penalty_value_;
}

double Objective::accept(double length, Output gradient) {
  misfit_->move(length);
  if (length > 0 && misfit_->narrow_tails()) {
    misfit_value_ = misfit_->value(0);
  } else if (is_first_attempt_) {
    double share = 0;
    for (Index slice = 0; slice < rays_.slices; ++slice)
      share = std::max(share, misfit_->outliers(slice).share);
    outlier_shares_.push_back(share);
  }
  misfit_->write_gradient(rays_);
  projector_.backproject(rays_, gradient);
  add_scaled(execution_, gradient, 1, penalty_gradient_, gradient);
  return misfit_value_ + penalty_value_;
}

// Outliers that the first image left become fewer from step to step.
bool Objective::is_abandoned() const {
  const Index steps = std::ssize(outlier_shares_);
  return steps > 5 &&
         outlier_shares_.back() > std::max(most_outliers, 0.9 * outlier_shares_[steps - 5]);
}

std::vector<double> Objective::inconsistencies() const {
  std::vector<double> variances;
  for (Index slice = 0; slice < rays_.slices; ++slice) {
    const Outliers outliers = misfit_->outliers(slice);
    variances.push_back(outliers.variance *
                        std::clamp(outliers.share / most_outliers - 1, 0.0, 1.0));
  }
  return variances;
}

void Objective::precondition(Input gradient, Output result) {
  preconditioner_->apply(gradient, result);
}

}  // namespace clce
