#pragma once

#include <optional>
#include <span>

#include "diagnosis/prepared_slice.hpp"

namespace clce {

struct Examination {
  /// As for repair().
  Input weights = {};
  bool repair = true;
  /// Replaces the estimated level of the noise, but not its growth.
  std::optional<double> noise = {};
};

/// A scan that require_weighted_sinogram() has passed. Slices are prepared as they are needed, so
/// that a long series takes no more memory than a short one.
class ScanStack {
 public:
  /// One geometry for all the slices, or one for each. It refers to the arrays and the geometries.
  ScanStack(Input sinogram, std::span<const FanBeam> geometries, const Examination& how = {});
  /// Of one slice that is already examined. Its prepare() may be called once.
  explicit ScanStack(PreparedSlice slice);

  [[nodiscard]] Index slices() const { return sinogram_.slices; }
  [[nodiscard]] const FanBeam& geometry(Index slice) const {
    return geometries_[slice % geometries_.size()];
  }
  [[nodiscard]] std::shared_ptr<const Sampling> sampling(Index slice) const;

  /// A copy with relative weights, and with the rays of weight 0 interpolated.
  [[nodiscard]] PreparedSlice load(Index slice) const;
  /// That, with its faults repaired and its noise estimated. Threads may call it at the same time.
  [[nodiscard]] PreparedSlice prepare(Index slice, const Execution& execution) const;

 private:
  Input sinogram_;
  std::span<const FanBeam> geometries_;
  Examination how_;
  std::shared_ptr<const Sampling> first_;
  std::unique_ptr<PreparedSlice> examined_;
};

}  // namespace clce
