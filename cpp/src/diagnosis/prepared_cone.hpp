// A cone-beam scan after its examination: what its data say, as every method takes it.
#pragma once

#include "diagnosis/cone_scan.hpp"
#include "diagnosis/scan_stack.hpp"

namespace clce {

class PreparedCone {
 public:
  /// Refers to the arrays. Checks the shape, the weights (broadcast along any axis of length 1, as
  /// for a fan) and that each ray of positive weight is finite.
  PreparedCone(Input projections, const ConeBeam& geometry, const Examination& how,
               const Execution& execution);

  [[nodiscard]] const ConeBeam& geometry() const { return scan_.geometry(); }
  [[nodiscard]] const Faults& faults() const { return faults_; }
  /// Of the whole scan.
  [[nodiscard]] const NoiseModel& noise() const { return noise_; }
  /// Whether any weight is not 1.
  [[nodiscard]] bool is_weighted() const { return scan_.is_weighted(); }
  /// No weights and no corrections.
  [[nodiscard]] bool is_as_measured() const { return scan_.is_as_measured(); }
  [[nodiscard]] const ConeScan& scan() const { return scan_; }

  /// As ConeScan::load().
  void load(Index view, Range rows, float* values, float* weights) const {
    scan_.load(view, rows, values, weights);
  }

 private:
  ConeScan scan_;
  Faults faults_;
  NoiseModel noise_;
};

}  // namespace clce
