#pragma once

#include <optional>
#include <vector>

#include "iterative/minimise.hpp"
#include "iterative/objective.hpp"
#include "iterative/slab.hpp"
#include "iterative/tuning.hpp"
#include "iterative/volume.hpp"

namespace clce {

/// The search for a slab's images, which pauses whenever it needs the projector.
class SlabFit {
 public:
  /// Makes the first images. `options.start` is for the whole series, on the grid `wanted`.
  SlabFit(const Slab& slab, const Grid& wanted, const ReconstructOptions& options,
          const Tuning& tuning, const Execution& execution);

  /// Goes on to the next projection, which must be done before the next call. Empty at the end.
  std::optional<Projection> advance();
  [[nodiscard]] int steps() const;

  /// After the end: a slice's attenuation on the wanted grid, and how it was reached.
  void write_image(Index slice, Output image) const;
  [[nodiscard]] SliceInfo info(Index slice) const;

  [[nodiscard]] const Slab& slab() const { return slab_; }

 private:
  void begin_attempt(const std::vector<double>& inconsistencies);

  const Slab& slab_;
  const Grid& wanted_;
  const ReconstructOptions& options_;
  const Tuning& tuning_;
  Execution execution_;
  double attenuation_ = 0;
  /// On the slab's grid, in units of attenuation_.
  Volume images_;
  /// Of the attempt that is under way, and of those that have ended.
  std::optional<Objective> objective_;
  std::optional<Minimiser> minimiser_;
  Descent ended_;
};

/// About how much memory a SlabFit takes for each slice.
Index fit_bytes(const FanBeam& geometry, Index pixels);

}  // namespace clce
