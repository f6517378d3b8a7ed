// How far each ray is trusted, and when a scan shows that to be too far.
#pragma once

#include <vector>

#include "iterative/misfit.hpp"
#include "iterative/regularisation.hpp"

namespace clce {

/// In cycles a channel: errors of lower frequency are expected to be larger than the noise.
double drift_frequency(const RegularisationWeights& weights, const Tuning& tuning);

/// As Misfit takes it.
double student_tail(const SliceStatistics& statistics, double strength, const Tuning& tuning);

/// The arguments of Misfit, for one set of rays.
void model_errors(const RaySet& rays, const RegularisationWeights& regularisation,
                  const Tuning& tuning, Output weights, Output drifts, const Execution& execution);

/// Watches a first attempt for outliers that do not go away, as after motion.
class RestartRule {
 public:
  /// After each step with narrow tails.
  void observe(const Misfit& misfit);
  [[nodiscard]] bool calls_for_restart() const;
  /// For each set of rays, the variance that it needs beyond the model's, since no image fits it.
  [[nodiscard]] static std::vector<double> inconsistencies(const Misfit& misfit);

 private:
  /// The highest of any set.
  std::vector<double> outlier_fractions_;
};

}  // namespace clce
