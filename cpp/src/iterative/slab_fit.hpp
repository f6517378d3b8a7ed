#pragma once

#include "iterative/fit.hpp"
#include "iterative/slab.hpp"

namespace clce {

/// The fit of slices that each have a sinogram of their own.
class SlabFit : public Fit {
 public:
  /// Makes the first images. `options.start` is for the whole series, on the grid `wanted`.
  SlabFit(const Slab& slab, const Grid& wanted, const ReconstructOptions& options,
          const Tuning& tuning, const Execution& execution);

  [[nodiscard]] const Slab& slab() const { return slab_; }

 private:
  const Slab& slab_;
};

/// As fit_bytes(), for each slice.
inline Index fit_bytes(const FanBeam& geometry, Index pixels) {
  return fit_bytes(geometry.views() * geometry.channels(), pixels);
}

}  // namespace clce
