// The conjugate test for any angles: each ray against its conjugate, interpolated between views.
// A short scan has those where its ends overlap, and a parallel half turn where they meet.
#pragma once

#include <map>
#include <mutex>
#include <vector>

#include "diagnosis/conjugate_test.hpp"
#include "numerics/smoothing.hpp"
#include "rays/view_order.hpp"

namespace clce {

class OverlapAgreement : public ConjugateTest {
 public:
  OverlapAgreement(Input slice, const Sampling& sampling);

  [[nodiscard]] Mismatch compare(const Pose& pose, const Window& window) const override;

 private:
  /// One line in two bumps, `bump` spacings on either side of the centre.
  struct Pair {
    Index bump;
    ViewTaps own;
    ViewTaps conjugate;
  };
  /// All that does not depend on the centre.
  struct Plan {
    /// By direction, and then by anchor and bump. Their views count the rows of `rows`.
    std::array<std::vector<Pair>, 2> pairs;
    std::unique_ptr<SmoothRows> rows;
  };

  [[nodiscard]] bool has_signal() const override { return variance_ > 0 && variance_ < 1e30; }
  [[nodiscard]] const Plan& plan_for(Index spacing) const;

  Input slice_;
  const ViewOrder& order_;
  /// The view angles at which rays are compared.
  std::vector<double> anchors_;
  double variance_ = 0;
  mutable std::mutex mutex_;
  mutable std::map<Index, Plan> plans_;
};

}  // namespace clce
