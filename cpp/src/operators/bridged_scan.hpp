// A scan with the views added that bridge its holes in FBP.
#pragma once

#include "rays/redundancy.hpp"
#include "support/buffer.hpp"

namespace clce {

class BridgedScan {
 public:
  /// Refers to the bridges.
  BridgedScan(const FanBeam& measured, const std::vector<BridgingView>& bridges);

  [[nodiscard]] const FanBeam& geometry() const { return geometry_; }
  /// The sinogram with the views added, or itself if there are none. Valid until the next call.
  Input extend(Input sinogram);
  /// For the transpose: where to write such a sinogram, and then its fold into `sinogram`.
  Output room_for(Output sinogram);
  void fold(Input extended, Output sinogram) const;

 private:
  Output scratch(Index slices);

  const std::vector<BridgingView>& bridges_;
  FanBeam geometry_;
  Scratch scratch_;
};

}  // namespace clce
