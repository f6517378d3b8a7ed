// What is assumed of a sinogram before its views are seen.
#pragma once

#include "kernels/band.hpp"

namespace clce {

/// A number for each of the two parts of a link, in each of eight neighbouring harmonics.
struct LinkValues {
  /// The part that conjugate rays share.
  DoubleLanes shared;
  /// The part that each bin has by itself: scatter, motion, channel aliasing, a cut-off object.
  DoubleLanes own;
};

class Prior {
 public:
  Prior() = default;
  Prior(const Prior&) = delete;
  Prior(Prior&&) = delete;
  Prior& operator=(const Prior&) = delete;
  Prior& operator=(Prior&&) = delete;
  virtual ~Prior() = default;

  /// The variances of the harmonics from `harmonic` on, at one frequency. Those beyond the
  /// layout's limit are 0.
  [[nodiscard]] virtual LinkValues variances(Index frequency, Index harmonic) const = 0;
};

}  // namespace clce
