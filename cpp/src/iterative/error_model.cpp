#include "iterative/error_model.hpp"

#include <algorithm>
#include <cmath>

#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Gaussian noise has a fifth of this fraction.
constexpr double most_outliers = 0.015;

}  // namespace

// Drift does not grow with the noise, so in a noisy scan it stands out only at lower frequencies.
double drift_frequency(const RegularisationWeights& weights, const Tuning& tuning) {
  return tuning.drift_frequency / std::sqrt(1 + weights.noise_variance / tuning.drift_variance);
}

// A stronger penalty leaves larger residuals, which are no faults. And on an incomplete arc a thin
// feature stays in a few channels, where it would pass for outliers.
double student_tail(const SliceStatistics& statistics, double strength, const Tuning& tuning) {
  const double leniency = std::max(strength, 1.0) * (statistics.is_complete() ? 1 : 10);
  return std::sqrt(tuning.degrees_of_freedom * leniency);
}

void model_errors(const RaySet& rays, const RegularisationWeights& regularisation,
                  const Tuning& tuning, Output weights, Output drifts, const Execution& execution) {
  const NoiseModel& model = rays.statistics->slice.noise;
  const double floor = regularisation.variance_floor;
  const double drift = square(two_pi * drift_frequency(regularisation, tuning));
  parallel_for(execution, weights.rows, [&](Index row, int) {
    for (Index n = 0; n < weights.cols; ++n) {
      const double noise = regularisation.noise_variance *
                           std::exp(model.log_ratio(local_level(rays.measured, row, n)));
      const double trust = rays.weights.size() > 0 ? rays.weights.row(row)[n] : 1;
      // A weight above 1 lowers a ray's noise, but not the error of the model.
      weights.row(row)[n] = static_cast<float>(trust / (noise + floor * std::max(trust, 1.0)));
      drifts.row(row)[n] = static_cast<float>(drift * (noise + floor));
    }
  });
}

void RestartRule::observe(const Misfit& misfit) {
  double highest = 0;
  for (Index set = 0; set < misfit.sets(); ++set)
    highest = std::max(highest, misfit.outliers(set).fraction);
  outlier_fractions_.push_back(highest);
}

// Outliers that the first image left become fewer from step to step.
bool RestartRule::calls_for_restart() const {
  const Index steps = std::ssize(outlier_fractions_);
  return steps > 5 &&
         outlier_fractions_.back() > std::max(most_outliers, 0.9 * outlier_fractions_[steps - 5]);
}

std::vector<double> RestartRule::inconsistencies(const Misfit& misfit) {
  std::vector<double> variances;
  for (Index set = 0; set < misfit.sets(); ++set) {
    const Outliers outliers = misfit.outliers(set);
    variances.push_back(outliers.variance *
                        std::clamp(outliers.fraction / most_outliers - 1, 0.0, 1.0));
  }
  return variances;
}

}  // namespace clce
