#include "completion/wiener.hpp"

#include <algorithm>
#include <cmath>

#include "completion/adaptive_estimate.hpp"
#include "completion/inpaint.hpp"
#include "support/parallel.hpp"

namespace clce {

double data_scale(Input values) {
  double sum = 0;
  for (Index i = 0; i < values.size(); ++i) sum += square<double>(values.data[i]);
  return std::max(std::sqrt(sum / values.size()), 1e-30);
}

Wiener::Wiener(const PreparedSlice& slice, const FanBeam& geometry, const TurnFit& fit,
               std::optional<double> noise, const Execution& execution)
    : execution_(execution),
      turn_(fit.turn),
      even_(slice.sinogram, slice.weights, geometry, fit),
      layout_(even_.geometry, turn_, false),
      transforms_(layout_, execution),
      scale_(data_scale(even_.sinogram)),
      samples_(turn_.views, transforms_.samples()) {
  noise_ = estimate_noise(even_.sinogram, even_.geometry, {}, even_.weights);
  // Conjugate rays measure the noise best, unless they are copies, or jitter sets them apart.
  if (noise || fit.has_conjugates() || even_.has_jitter()) {
    NoiseModel measured = estimate_noise(slice.sinogram, geometry, noise, slice.weights);
    measured.mean_variance *= even_.noise_gain;
    if (noise || fit.has_conjugates() || measured.mean_variance < noise_.mean_variance)
      noise_ = measured;
  }
  measured_noise_ = std::sqrt(noise_.mean_variance / even_.noise_gain);
  noise_.divide_data_by(scale_);
  variance_ = noise_.mean_variance * layout_.oversampling * samples_.cols / layout_.length;

  if (even_.has_jitter()) {
    load(even_.without_jitter());
  } else {
    load(even_.sinogram);
  }
  prior_.emplace(layout_, solver_->power(), variance_);
  // More than four passes in all gain under 0.05 dB.
  fit_prior(2);
  if (even_.has_jitter()) correct_jitter();
  if (even_.weights.size() > 0) restore_rays();
  if (even_.has_jitter() || even_.weights.size() > 0) load(even_.sinogram);
}

void Wiener::load(Input views) {
  transforms_.to_samples(views, 1 / scale_, samples_);
  solver_.emplace(layout_, transforms_, samples_, execution_);
}

void Wiener::fit_prior(int passes) {
  for (int pass = 0; pass < passes; ++pass)
    prior_->update(solver_->weigh(*prior_, variance_ + rounding_noise));
}

// Each view changes by as much as a first estimate does between the view's angle and its place.
void Wiener::correct_jitter() {
  constexpr Index refinement = 4;
  const Plane estimate(refinement * turn_.views, samples_.cols);
  solver_->estimate(*prior_, variance_ + rounding_noise, estimate);
  parallel_for(execution_, turn_.views, [&](Index view, int) {
    float* change = samples_.row(view);
    std::copy_n(estimate.row(refinement * view), samples_.cols, change);
    const double place = refinement * (view + even_.errors[view]);
    const auto first = static_cast<Index>(std::floor(place)) - 1;
    for (Index row = first; row < first + 4; ++row) {
      const auto weight = static_cast<float>(cubic(row - place));
      const float* values = estimate.row(wrap(row, estimate.rows));
      for (Index n = 0; n < samples_.cols; ++n) change[n] -= weight * values[n];
    }
  });
  const Plane change(turn_.views, even_.sinogram.cols);
  transforms_.to_channels(samples_, scale_, change);
  for (Index i = 0; i < change.size(); ++i) even_.sinogram.data[i] += change.data[i];
}

void Wiener::restore_rays() {
  // A noise floor at the power of the finer detail keeps the problem well conditioned.
  const std::vector<double> power = solver_->power();
  const double noise = std::max(variance_, power[power.size() * 3 / 4]) + rounding_noise;
  const auto misfit = [&](Input views, Output result) {
    load(views);
    solver_->misfit(*prior_, noise, samples_);
    transforms_.to_channels(samples_, scale_, result);
  };
  inpaint(misfit, even_.weights, even_.sinogram);
}

void Wiener::complete(double start, Output dense) {
  fit_prior(2);
  const Plane samples(dense.rows, samples_.cols);
  adaptive_estimate(layout_, *solver_, *prior_, noise_, variance_,
                    turn_.sense * (start - turn_.start), samples, execution_);
  transforms_.to_channels(samples, scale_, dense);
}

}  // namespace clce
