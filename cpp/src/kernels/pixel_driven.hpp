// The backprojection of FBP: each pixel of a tile reads its place in each filtered view.
#pragma once

#include <cstdint>

#include "clce/stack.hpp"
#include "kernels/isa.hpp"

namespace clce {

inline constexpr int tile_side = 16;

/// How the tangent of a ray's fan angle gives its place on the detector.
enum class DetectorMap : std::uint8_t {
  tangent,
  /// For tangents up to narrow_tangent, where a short polynomial serves.
  narrow_angle,
  any_angle,
};
inline constexpr float narrow_tangent = 0.62F;

/// Lengths are in units of the source's radius.
struct PixelDrivenJob {
  /// [view][sample][lane], with zeros in the first and the last two samples.
  float* views;
  const float* cos;
  const float* sin;
  Index view_count;
  Index samples;
  DetectorMap map;
  float center;
  float samples_per_radian;
  float pixel;
};

struct PixelDrivenKernels {
  /// By log2 of the lane count. Adds to a tile of [row][col][lane] whose first pixel is at (x, y).
  void (*backproject[5])(const PixelDrivenJob& job, float x, float y, float* tile);
  /// The transpose: adds a tile to the views.
  void (*transpose[5])(const PixelDrivenJob& job, float x, float y, float* tile);

  template <Isa>
  static PixelDrivenKernels make();
};

}  // namespace clce
