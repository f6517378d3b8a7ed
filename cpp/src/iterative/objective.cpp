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
void model_errors(const SliceStatistics& statistics, const Balance& balance, const Tuning& tuning,
                  Output weights, Output drifts, const Execution& execution) {
  const PreparedSlice& slice = statistics.slice;
  const double drift = square(two_pi * drift_frequency(balance, tuning));
  parallel_for(execution, weights.rows, [&](Index view, int) {
    for (Index n = 0; n < weights.cols; ++n) {
      const double noise =
          balance.noise_variance *
          std::exp(statistics.slice.noise.log_ratio(local_level(slice.sinogram, view, n)));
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
double to_pixel_scaling(Output sums, Input start, const Execution& execution) {
  const double total =
      sum_over_blocks(execution, sums.size(), 1, [&](ElementBlock block, double* out) {
        *out = std::accumulate(sums.data + block.first, sums.data + block.end(), 0.0);
      })[0];
  // For pixels that few rays reach.
  const auto floor = static_cast<float>(0.01 * (total + 1e-30) / sums.size());
  const std::vector<double> weighted =
      sum_over_blocks(execution, sums.size(), 2, [&](ElementBlock block, double* out) {
        for (Index i = block.first; i < block.end(); ++i) {
          sums.data[i] = std::log(sums.data[i] + floor);
          const double weight = start.data[i] > 0.3F ? 1 : 1e-3;
          out[0] += weight * sums.data[i];
          out[1] += weight;
        }
      });
  const auto typical = static_cast<float>(weighted[0] / weighted[1]);
  // A full correction, the power 1/2, would be right only if the penalty had no curvature.
  for_each_element(execution, sums.size(),
                   [&](Index i) { sums.data[i] = std::exp(0.2F * (typical - sums.data[i])); });
  return std::exp(typical);
}

// Air is far stiffer than matter: it is flat, and at the bound of 0. Shorter moves there allow
// longer steps.
void damp_air(Output scaling, Input start, const Execution& execution) {
  constexpr Index radius = 2;
  constexpr float in_air = 0.45F;
  constexpr float matter = 0.15F;
  parallel_blocks(execution, start.slices * start.rows, 8, [&](Index first, Index end) {
    std::vector<float> sums(start.cols + 2 * radius);
    for (Index line = first; line < end; ++line) {
      const Input image = start.slice(line / start.rows);
      const Index row = line % start.rows;
      std::ranges::fill(sums, 0.0F);
      for (Index other = std::max<Index>(row - radius, 0);
           other <= std::min(row + radius, start.rows - 1); ++other) {
        for (Index col = 0; col < start.cols; ++col) sums[col + radius] += image.row(other)[col];
      }
      for (Index col = 0; col < start.cols; ++col) {
        const float mean =
            std::accumulate(&sums[col], &sums[col] + 2 * radius + 1, 0.0F) / square(2 * radius + 1);
        scaling.row(line)[col] *= in_air + (1 - in_air) * std::clamp(mean / matter, 0.0F, 1.0F);
      }
    }
  });
}

// The data's curvature falls as 1 / frequency, until the views no longer overlap in frequency.
// Towards 0 it falls too, since the drift explains slow errors.
Curvature typical_curvature(const Slab& slab, const Balance& balance, double ray_weights,
                            const Tuning& tuning) {
  const FanBeam& geometry = slab.slices[0].geometry();
  const Grid& grid = slab.grid();
  const double side = std::max(grid.rows(), grid.cols());
  const double overlap = std::max<double>(geometry.views(), 2) / side;
  const double channels_per_pixel = grid.pixel_size() / geometry.ray_spacing();
  const double drift = drift_frequency(balance, tuning) * channels_per_pixel;
  const double decay = tuning.drift_decay / two_pi * channels_per_pixel;
  // Only the penalties act in the directions that an incomplete arc misses, so the filter must
  // follow their curvature more than the data's.
  const double emphasis = slab.slices[0].is_complete() ? 1 : 10;
  // Of the penalties on negative values, and on differences between slices.
  const double constant =
      emphasis * (0.02 * balance.variation.negative_weight + balance.axial_stiffness);
  return [=, stiffness = emphasis * balance.stiffness](double across, double down) {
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
    : slab_(slab),
      execution_(execution),
      balances_(balances_of(slab, attenuation, inconsistencies, options, tuning)),
      variation_(shapes_of(balances_, &Balance::variation), axial_factors(slab, tuning), execution),
      patches_(start.rows, start.cols, shapes_of(balances_, &Balance::patches), execution),
      rays_(slab.size(), slab.slices[0].geometry().views(), slab.slices[0].geometry().channels()),
      weights_(Volume::like(rays_)),
      drifts_(Volume::like(rays_)),
      scaling_(Volume::like(start)),
      penalty_gradient_(Volume::like(start)),
      is_first_attempt_(inconsistencies.empty()) {
  for (Index slice = 0; slice < slab.size(); ++slice) {
    model_errors(slab.slices[slice], balances_[slice], tuning, weights_.slice(slice),
                 drifts_.slice(slice), execution);
  }
  // A stronger penalty leaves larger residuals, which are no faults.
  const double tail = std::sqrt(tuning.degrees_of_freedom * std::max(options.strength, 1.0));
  const auto use_weights = [=, this, &tuning] {
    const double ray_weights = to_pixel_scaling(scaling_, start, execution_);
    damp_air(scaling_, start, execution_);
    preconditioner_ = std::make_unique<Preconditioner>(
        std::move(scaling_),
        typical_curvature(slab_, balances_[slab_.size() / 2], ray_weights, tuning), execution_);
    misfit_ = std::make_unique<Misfit>(std::move(weights_), std::move(drifts_),
                                       1 - tuning.drift_decay, tail, execution_);
  };
  projections_.push_back({&slab, true, weights_, scaling_, use_weights});
  projections_.push_back({&slab, false, start, rays_, [=, this] { set_residual(attenuation); }});
}

// From the projection of the start, in rays_.
void Objective::set_residual(double attenuation) {
  const double unit = attenuation * slab_.grid().pixel_size();
  parallel_for(execution_, rays_.slices * rays_.rows, [&](Index view, int) {
    const float* measured = slab_.slices[view / rays_.rows].slice.sinogram.row(view % rays_.rows);
    float* rays = rays_.row(view);
    for (Index n = 0; n < rays_.cols; ++n) rays[n] -= static_cast<float>(measured[n] / unit);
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
  projections_.push_back(
      {&slab_, false, direction, rays_, [this] { misfit_->set_direction(rays_); }});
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
  projections_.push_back({&slab_, true, rays_, gradient, [this, gradient] {
                            add_scaled(execution_, gradient, 1, penalty_gradient_, gradient);
                          }});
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
