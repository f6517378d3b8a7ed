// Filtered backprojection.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

/// The window on the ramp filter, from sharpest to smoothest.
enum class Filter : std::uint8_t { ram_lak, shepp_logan, cosine, hann };

/// How a filtered view is read between its channels.
enum class ChannelInterpolation : std::uint8_t {
  linear,
  /// Fourier interpolation to 4 times the channels, then linear: sharper, and noisier.
  band_limited,
};

struct FbpOptions {
  Filter filter = Filter::ram_lak;
  /// Where the window ends, as a fraction of the detector's Nyquist frequency, in (0, 1].
  double cutoff = 1;
  ChannelInterpolation interpolation = ChannelInterpolation::linear;
};

/// Reconstructs attenuation (1/mm) from line integrals, out to the grid's corners.
///
/// Views may come in any order and with uneven steps: each is weighted by its gaps. A short scan
/// gets Parker's weights. With an offset detector or several gaps, a ray shares its line with its
/// conjugate where that was measured. An arc below 180 degrees plus the fan, or several arcs that
/// miss over 30 degrees of directions, throw GeometryError; other errors are those of
/// backproject().
void fbp(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
         const FbpOptions& options = {}, const Execution& execution = {});

/// If over 4 % of the lines through the object were not measured, returns a sentence that says so.
/// fbp() bridges those with the nearest views, and its image has streaks. Judges the middle slice.
std::optional<std::string> find_missing_lines(Input sinogram, const FanBeam& geometry);

/// The exact transpose of fbp(), which is what a gradient through it needs.
void fbp_transpose(Input image, const FanBeam& geometry, const Grid& grid, Output sinogram,
                   const FbpOptions& options = {}, const Execution& execution = {});

}  // namespace CLCE_PUBLIC clce
