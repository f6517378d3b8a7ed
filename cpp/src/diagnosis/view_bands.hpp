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
  [[nodiscard]] float lowest(Index view) const {
    return *std::min_element(means_.row(view), means_.row(view + 1));
  }
  /// The views that saw the same lines from their other end, if any did, and what they read there.
  [[nodiscard]] std::optional<ViewTaps> conjugate_taps(Index rank, Index band) const;
  [[nodiscard]] float conjugate(const ViewTaps& taps, Index band) const {
    return taps.read(means_, 2 * before_ - band);
  }

 private:
  const Inspection& scan_;
  Index spacing_;
  /// The bands lie symmetrically about the centre, with this many before it.
  Index before_;
  Plane means_;
};

}  // namespace clce
