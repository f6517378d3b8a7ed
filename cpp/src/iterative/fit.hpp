#pragma once

#include <optional>
#include <vector>

#include "iterative/minimise.hpp"
#include "iterative/objective.hpp"

namespace clce {

/// The search for a problem's images, which pauses whenever it needs the projector.
class Fit {
 public:
  /// `start` is attenuation on the problem's grid.
  Fit(Problem problem, Volume start, const ReconstructOptions& options, const Tuning& tuning,
      const Execution& execution);
  Fit(const Fit&) = delete;
  Fit& operator=(const Fit&) = delete;
  ~Fit() = default;

  /// Goes on to the next projection, which must be done before the next call. Empty at the end.
  std::optional<Projection> advance();
  [[nodiscard]] int steps() const;

  /// After the end: a slice's attenuation on any grid, and how it was reached.
  void write_image(Index slice, const Grid& grid, Output image) const;
  [[nodiscard]] SliceInfo info(Index slice) const;

 private:
  void begin_attempt(const std::vector<double>& inconsistencies);

  Problem problem_;
  const ReconstructOptions& options_;
  const Tuning& tuning_;
  Execution execution_;
  /// In the problem's unit.
  Volume images_;
  /// Of the attempt that is under way, and of those that have ended.
  std::optional<Objective> objective_;
  std::optional<Minimiser> minimiser_;
  Descent ended_;
};

/// Throws for a strength or a step limit that is out of range.
void require_fit_options(const ReconstructOptions& options);
/// Throws DataError if a first image is far from the scan's `attenuation`.
void require_plausible_start(Input start, double attenuation);

/// About how much memory a Fit and its measured rays take.
Index fit_bytes(Index rays, Index pixels);

}  // namespace clce
