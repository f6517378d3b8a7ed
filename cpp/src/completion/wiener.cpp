#include "completion/wiener.hpp"

#include <algorithm>
#include <cmath>

#include "clce/error.hpp"
#include "completion/adaptive_estimate.hpp"
#include "completion/inpaint.hpp"
#include "support/parallel.hpp"

namespace clce {

double data_scale(Input values) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index i = 0; i < values.size(); ++i) sum += square<double>(values.data[i]);
  return std::max(std::sqrt(sum / values.size()), 1e-30);
}

double completion_bytes(const FanBeam& geometry) {
  return 4.0 * geometry.channels() * (14.0 * geometry.channels() + 8.0 * geometry.views());
}

const TurnFit& require_turn(const Sampling& sampling) {
  if (sampling.turn) return *sampling.turn;
  throw GeometryError(
      "completion needs views in nearly even steps over one full turn, or half of one for "
      "parallel rays; for other angles, reconstruct with method \"iterative\"");
}

EvenTurn Wiener::thin(EvenTurn turn) {
  // Twice the highest harmonic that a point in the field gives.
  const double bow_tie = std::min(std::sin(even_.geometry.half_fan()), 0.8);
  const double resolved = two_pi * (bow_tie / even_.geometry.channel_angle() + 8) / (1 - bow_tie);
  if (turn.views < 1.5 * resolved + 256) return turn;
  const Index views = fast_length(static_cast<Index>(resolved) + 128);
  noise_.mean_variance *= static_cast<double>(views) / turn.views;
  even_.thin(views, execution_);
  return {views, turn.start, turn.sense};
}

Wiener::Wiener(const PreparedSlice& slice, const Execution& execution, bool may_thin)
    : execution_(execution),
      even_(slice.sinogram, slice.weights, slice.geometry(), require_turn(*slice.sampling)),
      noise_(slice.noise),
      turn_(may_thin ? thin(require_turn(*slice.sampling).turn)
                     : require_turn(*slice.sampling).turn),
      layout_(even_.geometry, turn_, false),
      transforms_(layout_, execution),
      solver_(layout_, transforms_, execution),
      scale_(data_scale(even_.sinogram)),
      samples_(turn_.views, transforms_.samples()) {
  noise_.mean_variance *= even_.noise_gain;
  noise_.divide_data_by(scale_);
  variance_ = noise_.mean_variance * layout_.oversampling * samples_.cols / layout_.length;

  if (even_.has_jitter()) {
    load(even_.without_jitter());
  } else {
    load(even_.sinogram);
  }
  prior_ = std::make_unique<FittedPrior>(layout_, solver_.power(), variance_, execution_);
  // More than four passes in all gain under 0.05 dB.
  fit_prior(2);
  if (even_.has_jitter()) correct_jitter();
  if (even_.weights.size() > 0) restore_rays();
  if (even_.has_jitter() || even_.weights.size() > 0) load(even_.sinogram);
}

void Wiener::load(Input views) {
  transforms_.to_samples(views, 1 / scale_, samples_);
  solver_.load(samples_);
}

void Wiener::fit_prior(int passes) {
  for (int pass = 0; pass < passes; ++pass) solver_.fit(*prior_, variance_ + rounding_noise);
}

// Each view changes by as much as a first estimate does between the view's angle and its place.
void Wiener::correct_jitter() {
  constexpr Index refinement = 4;
  const Plane estimate(refinement * turn_.views, samples_.cols);
  solver_.estimate(*prior_, variance_ + rounding_noise, estimate);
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
  const std::vector<double> power = solver_.power();
  const double noise = std::max(variance_, power[power.size() * 3 / 4]) + rounding_noise;
  const auto misfit = [&](Input views, Output result) {
    load(views);
    solver_.misfit(*prior_, noise, samples_);
    transforms_.to_channels(samples_, scale_, result);
  };
  inpaint(misfit, even_.weights, even_.sinogram);
}

void Wiener::complete(double start, Output dense) {
  fit_prior(2);
  const Plane samples(dense.rows, samples_.cols);
  const auto estimate = [&](double variance, Output out) {
    solver_.estimate(*prior_, variance, out, turn_.sense * (start - turn_.start));
  };
  adaptive_estimate(layout_, estimate, noise_, variance_, samples, execution_);
  transforms_.to_channels(samples, scale_, dense);
}

Wiener::ParallelViews Wiener::parallel_views(Index count) {
  fit_prior(2);
  const Plane samples(2 * count, transforms_.parallel_samples());
  const auto estimate = [&](double variance, Output out) {
    solver_.estimate_parallel(*prior_, variance, out);
  };
  adaptive_estimate(layout_, estimate, noise_, variance_, samples, execution_);

  // The layout counts angles and offsets in the scan's direction. Half a turn undoes the latter.
  std::vector<double> angles(count);
  for (Index view = 0; view < count; ++view)
    angles[view] = turn_.start + (turn_.sense > 0 ? pi * view / count : pi - pi * view / count);
  // The last sample may lie just off the detector, where it would flatten a truncated view's edge.
  const auto measured = static_cast<Index>(even_.geometry.half_fan() / layout_.step + 0.05);
  const Index reach = std::min<Index>(
      {layout_.reach(), measured, static_cast<Index>(1.57 / layout_.step), max_channels / 2 - 1});
  const double radius = even_.geometry.source_to_center();
  // So narrow a fan is straight, and its angles may be too small for an arc.
  ParallelViews views{
      reach * layout_.step < 1e-4
          ? FanBeam::parallel(std::move(angles), 2 * reach + 1, radius * layout_.step)
          : FanBeam::arc(std::move(angles), 2 * reach + 1, layout_.step, radius),
      Plane(count, 2 * reach + 1)};
  parallel_blocks(execution_, count, 16,
                  [&, scale = static_cast<float>(scale_)](Index first, Index end) {
                    for (Index view = first; view < end; ++view) {
                      float* center = views.sinogram.row(view) + reach;
                      const float* right = samples.row(view) + Transforms::parallel_margin;
                      const float* left = samples.row(view + count) + Transforms::parallel_margin;
                      for (Index n = 0; n <= reach; ++n) center[-n] = scale * left[n];
                      for (Index n = 0; n <= reach; ++n) center[n] = scale * right[n];
                    }
                  });
  return views;
}

}  // namespace clce
