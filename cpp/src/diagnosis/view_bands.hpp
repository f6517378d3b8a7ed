// Each view as the means of a few broad bands of channels. Those hold little noise, and change
// smoothly from view to view however sparse the scan is.
#pragma once

#include "diagnosis/faults.hpp"
#include "support/buffer.hpp"

namespace clce {

class ViewBands {
 public:
  explicit ViewBands(const Inspection& scan);

  [[nodiscard]] Index count() const { return means_.cols; }
  /// By rank, which may go on round the circle.
  [[nodiscard]] float& at(Index rank, Index band) const {
    return means_.row(scan_.order().view(rank))[band];
  }
  /// The same lines as they were seen from their other end, if they were.
  [[nodiscard]] std::optional<float> conjugate(Index rank, Index band) const;

 private:
  const Inspection& scan_;
  Index spacing_;
  /// The bands lie symmetrically about the centre, with this many before it.
  Index before_;
  Plane means_;
};

}  // namespace clce
