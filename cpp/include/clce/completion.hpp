// From a sparse scan to a dense one.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "clce/equations.hpp"
#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/repair.hpp"
#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

enum class CompletionMethod : std::uint8_t {
  /// The best linear estimate from the views and their conjugate rays, with the spectrum and the
  /// noise taken from the scan. It denoises the measured views too.
  wiener,
  /// The minimiser of the cLCE energy, given the views and their conjugate rays: the point that
  /// refine() with conjugate rays converges to. It amplifies noise unless alpha is finite.
  clce,
  /// Each channel by itself, as interpolate_views() does.
  spline,
  linear,
};

/// An option that is set, but that the method does not use, throws std::invalid_argument.
struct CompletionOptions {
  CompletionMethod method = CompletionMethod::wiener;
  /// For wiener: the rms noise of the sinogram, if it is known. 0 turns the denoising off.
  std::optional<double> noise = {};
  /// For clce: the equations, and the weight of the data against them.
  std::vector<WeightedEquation> equations = {{.equation = 9}};
  double alpha = std::numeric_limits<double>::infinity();
  /// Copies each measured view that is also a view of the result, as it was given. Only the
  /// rays that are left out are filled in.
  bool keep_measured = false;
  /// For wiener: as for repair().
  Input weights = {};
  /// For wiener: finds faults as repair() does, and leaves them out.
  bool repair = true;
  /// If set, gets the faults of each slice.
  std::vector<Faults>* faults = nullptr;
};

/// Fills `dense` with the views of geometry.with_views(dense.rows), for any count.
///
/// Serves any detector whose views step nearly evenly over one turn, or over half of one for a
/// parallel beam: in any order, with jitter, repeats or a few gaps. Throws GeometryError for other
/// scans. The rotation direction and the centre must be right: see calibration.hpp.
void complete(Input sinogram, const FanBeam& geometry, Output dense,
              const CompletionOptions& options = {}, const Execution& execution = {});

}  // namespace CLCE_PUBLIC clce
