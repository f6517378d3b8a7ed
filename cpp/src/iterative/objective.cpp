#include "iterative/objective.hpp"

#include <cmath>

#include "iterative/elementwise.hpp"
#include "iterative/survey.hpp"
#include "iterative/variation_penalty.hpp"
#include "rays/redundancy.hpp"

namespace clce {

Objective::Objective(Input sinogram, const FanBeam& geometry, const Grid& grid,
                     const NoiseModel& noise, double attenuation, const ReconstructOptions& options,
                     const Execution& execution)
    : geometry_(geometry),
      grid_(grid),
      execution_(execution),
      joseph_(geometry, grid, 1),
      packing_(choose_packing(geometry, grid, Joseph::costs)),
      patch_penalty_(grid.rows(), grid.cols(), execution),
      weights_(sinogram.rows, sinogram.cols),
      residual_(sinogram.rows, sinogram.cols),
      change_(sinogram.rows, sinogram.cols),
      penalty_gradient_(grid.rows(), grid.cols()) {
  const double unit = attenuation * grid.pixel_size();
  const double variance = noise.mean_variance / square(unit);
  balance_ = choose_balance({.noise_variance = variance,
                             .aliasing_variance = aliasing_variance(sinogram, noise) / square(unit),
                             .side = std::sqrt(static_cast<double>(grid.rows() * grid.cols())),
                             .views = geometry.views(),
                             .is_complete = Coverage(geometry).is_complete()},
                            options);
  parallel_for(execution, sinogram.rows, [&](Index view, int) {
    for (Index n = 0; n < sinogram.cols; ++n) {
      const float share = std::exp(noise.log_share(local_level(sinogram, view, n)));
      weights_.row(view)[n] = static_cast<float>(1 / (variance * share + balance_.variance_floor));
      residual_.row(view)[n] = static_cast<float>(-sinogram.row(view)[n] / unit);
    }
  });
}

double Objective::start_at(Input image) {
  set_direction(image);
  add_scaled(execution_, residual_, 1, change_, residual_);
  return try_step(image, 0);
}

void Objective::set_direction(Input direction) {
  joseph_.project(packing_, direction, change_, execution_);
}

double Objective::try_step(Input image, double length) {
  const double misfit = sum_elements(
      execution_, residual_.size(),
      [w = weights_.data, r = residual_.data, c = change_.data,
       t = static_cast<float>(length)](Index i) { return w[i] * square(r[i] - t * c[i]); });
  const double variation =
      variation_penalty(balance_.variation, image, penalty_gradient_, execution_);
  return misfit / 2 + variation + patch_penalty_.add_to(balance_.patches, image, penalty_gradient_);
}

void Objective::accept(double length, Output gradient) {
  for_each_element(execution_, residual_.size(),
                   [w = weights_.data, r = residual_.data, c = change_.data,
                    t = static_cast<float>(length)](Index i) {
                     r[i] -= t * c[i];
                     c[i] = w[i] * r[i];
                   });
  joseph_.backproject(packing_, change_, gradient, execution_);
  add_scaled(execution_, gradient, 1, penalty_gradient_, gradient);
}

// The data's curvature falls as 1 / frequency, and varies from pixel to pixel with the weights of
// the rays through it. Where the views no longer overlap in frequency, it stops falling.
Preconditioner Objective::preconditioner(Input start) {
  Plane scaling(grid_.rows(), grid_.cols());
  joseph_.backproject(packing_, weights_, scaling, execution_);
  const double mean =
      std::accumulate(scaling.data, scaling.data + scaling.size(), 1e-30) / scaling.size();
  double log_sum = 0;
  double count = 1e-9;
  for (Index i = 0; i < scaling.size(); ++i) {
    // The floor is for pixels that few rays reach.
    scaling.data[i] = std::log(scaling.data[i] + static_cast<float>(0.01 * mean));
    const double say = start.data[i] > 0.3F ? 1 : 1e-3;
    log_sum += say * scaling.data[i];
    count += say;
  }
  const auto typical = static_cast<float>(log_sum / count);
  // A full correction, the power 1/2, would be right only if the penalty had no curvature.
  for (Index i = 0; i < scaling.size(); ++i)
    scaling.data[i] = std::exp(0.2F * (typical - scaling.data[i]));

  const double side = std::max(grid_.rows(), grid_.cols());
  const double overlap = geometry_.views() / side;
  const double data = std::exp(typical) / pi;
  const auto curvature = [&](double across, double down) {
    const double frequency = std::hypot(across, down);
    const double laplacian = 4 * (square(std::sin(pi * across)) + square(std::sin(pi * down)));
    const double blur = std::exp(-3.3 * square(frequency));
    return data * blur / std::min(frequency + 0.5 / side, std::max(overlap, 2 / side)) +
           balance_.stiffness * laplacian * (0.7 + 0.3 * laplacian);
  };
  return {std::move(scaling), curvature, execution_};
}

}  // namespace clce
