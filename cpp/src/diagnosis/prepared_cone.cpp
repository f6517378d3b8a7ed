#include "diagnosis/prepared_cone.hpp"

#include <stdexcept>

#include "diagnosis/cone_faults.hpp"
#include "diagnosis/cone_noise.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {

PreparedCone::PreparedCone(Input projections, const ConeBeam& geometry, const Examination& how,
                           const Execution& execution)
    : scan_(projections, geometry, how.weights, execution) {
  if (how.noise && !(std::isfinite(*how.noise) && *how.noise >= 0)) {
    throw std::invalid_argument(message("noise must be finite and at least 0, not ", *how.noise));
  }
  if (how.repair) faults_ = repair_cone_faults(scan_, quiet(execution));
  noise_ = estimate_cone_noise(scan_, execution);
  if (how.noise) noise_.mean_variance = square(*how.noise);
}

}  // namespace clce
