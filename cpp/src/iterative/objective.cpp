#include "iterative/objective.hpp"

#include <cmath>

#include "iterative/elementwise.hpp"
#include "iterative/penalty.hpp"
#include "iterative/survey.hpp"

namespace clce {

Objective::Objective(Input sinogram, const FanBeam& geometry, const Grid& grid,
                     const NoiseModel& noise, double attenuation, const ReconstructOptions& options,
                     const Execution& execution)
    : geometry_(geometry),
      grid_(grid),
      execution_(execution),
      joseph_(geometry, grid, 1),
      packing_(choose_packing(geometry, grid, Joseph::costs)),
      weights_(sinogram.rows, sinogram.cols),
      residual_(sinogram.rows, sinogram.cols),
      change_(sinogram.rows, sinogram.cols),
      penalty_gradient_(grid.rows(), grid.cols()) {
  const double unit = attenuation * grid.pixel_size();
  const double variance = noise.mean_variance / square(unit);
  const double side = std::sqrt(static_cast<double>(grid.rows() * grid.cols()));
  const double sparsity = side / geometry.views();
  const double aliasing = aliasing_variance(sinogram, noise) / square(unit);
  // These laws are fits, to clinical slices and to ellipse phantoms of 144 to 512 pixels.
  const double pixel_error =
      0.045 * std::pow(sparsity, 0.3) + (4 + side / 80) * aliasing * std::pow(sparsity, -0.3);
  // No ray is trusted beyond the error of modelling the object by pixels, or far more than the
  // average ray, which would slow the solver and gain nothing.
  const double floor = pixel_error + 0.05 * variance;
  parallel_for(execution, sinogram.rows, [&](Index view, int) {
    for (Index n = 0; n < sinogram.cols; ++n) {
      const float share = std::exp(noise.log_share(local_level(sinogram, view, n)));
      weights_.row(view)[n] = static_cast<float>(1 / (variance * share + floor));
      residual_.row(view)[n] = static_cast<float>(-sinogram.row(view)[n] / unit);
    }
  });
  // With the weights as inverse variances, the penalty is a prior on images and needs almost no
  // adjusting. It eases a little for poor data, where the most probable image is too flat.
  const double weight = options.strength * 5.9 * std::pow((variance + floor) * sparsity, -0.08);
  constexpr float corner = 0.004F;
  shape_ = {.weight = static_cast<float>(weight),
            .corner = corner,
            .edge = 0.15F,
            .curvature_share = 0.3F,
            .negative_weight = options.nonnegative ? static_cast<float>(weight / corner) : 0};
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
  return misfit / 2 + evaluate_penalty(shape_, image, penalty_gradient_, execution_);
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
  const double smoothing = 0.1 * shape_.weight / shape_.corner;
  const double data = std::exp(typical) / pi;
  const double share = shape_.curvature_share;
  const auto curvature = [&](double across, double down) {
    const double frequency = std::hypot(across, down);
    const double laplacian = 4 * (square(std::sin(pi * across)) + square(std::sin(pi * down)));
    const double blur = std::exp(-3.3 * square(frequency));
    return data * blur / std::min(frequency + 0.5 / side, std::max(overlap, 2 / side)) +
           smoothing * laplacian * (1 - share + share * laplacian);
  };
  return {std::move(scaling), curvature, execution_};
}

}  // namespace clce
