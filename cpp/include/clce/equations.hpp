// The nine discrete circular local correlation equations (cLCEs) of Mou, Duan and Mou.
//
// They are defined on a lattice: an arc with channel_angle = pi / views, and even steps over one
// turn, from any start and in either direction. Views wrap round. A stencil that would leave the
// detector gives no equation, and the result there is 0. A last view that repeats the first is not
// read. Off a lattice these functions throw GeometryError; a wrong shape, NaN or inf is a
// DataError.
#pragma once

#include <optional>
#include <vector>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

/// Equations are numbered from 1 to this.
inline constexpr int equation_count = 9;

/// weight * R(m + view, n + channel), in the equation at view m and channel n of a scan with
/// rising angles.
struct Term {
  int view;
  int channel;
  double weight;
};

/// One of a set whose energy is the sum of weight * |residual|^2.
struct WeightedEquation {
  int equation;
  double weight = 1;
};

/// The filtered form smooths one side of an equation, each derivative along its own direction: the
/// right side of 1, 2, 3, 6 and 7, and the left side of the rest. Mixed derivatives are left alone.
struct Smoothing {
  bool filtered = false;
  /// An odd number of weights that sum to 1. Empty takes each equation's default.
  std::vector<double> kernel = {};
};

/// Left side minus right side, with one term for each sample. Throws std::invalid_argument for an
/// unknown equation or a bad kernel.
std::vector<Term> stencil(int equation, const Smoothing& smoothing = {});

/// Left side minus right side at each ray. Overwrites `result`, which has the sinogram's shape.
void residual(Input sinogram, const FanBeam& geometry, int equation, Output result,
              const Smoothing& smoothing = {}, const Execution& execution = {});

/// The transpose of residual(), for gradients.
void residual_transpose(Input values, const FanBeam& geometry, int equation, Output result,
                        const Smoothing& smoothing = {}, const Execution& execution = {});

/// The two sides, each with the sinogram's shape.
void sides(Input sinogram, const FanBeam& geometry, int equation, Output left, Output right,
           const Smoothing& smoothing = {}, const Execution& execution = {});

struct Consistency {
  /// The mean of |residual| over every ray of every slice.
  double mae;
  /// The mean of 100 |residual| / R over the rays with R above the cut-off; NaN if there are none.
  double mpe;
};

/// A line integral up to this counts as air: half a millimetre of water.
inline constexpr double default_air_cutoff = 0.01;

Consistency consistency(Input sinogram, const FanBeam& geometry, int equation,
                        const Smoothing& smoothing = {}, double cutoff = default_air_cutoff,
                        const Execution& execution = {});

/// A lattice within the fan of any scan with even steps over one turn, with the same start and
/// direction, on which each ray's conjugate is a ray too.
///
/// By default `views` is the multiple of the scan's count that best keeps its channel spacing. That
/// can be huge, as for a narrow fan, so the lattice is held to about 4 times the scan's samples or
/// 2^22, whichever is more.
FanBeam nearest_lattice(const FanBeam& geometry, std::optional<Index> views = {});

/// Resamples a scan to nearest_lattice(geometry, result.rows): channels by cubic convolution,
/// widened where the lattice is coarser, and views by a periodic spline.
void to_lattice(Input sinogram, const FanBeam& geometry, Output result,
                const Execution& execution = {});

}  // namespace CLCE_PUBLIC clce
