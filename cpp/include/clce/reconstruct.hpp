// From a scan to an image, in one call.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "clce/execution.hpp"
#include "clce/fbp.hpp"
#include "clce/geometry.hpp"
#include "clce/repair.hpp"
#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

enum class Method : std::uint8_t {
  /// Wiener completion to as many parallel views as the detector resolves, then FBP with
  /// band-limited interpolation. Needs nearly even steps over one turn, or over half of one for a
  /// parallel beam.
  completion,
  /// Plain FBP of the views as they are.
  fbp,
  /// A robust fit weighted by the noise, with an edge-preserving penalty. Serves every scan.
  iterative,
  /// Completion where it serves the rays that are left after repair, and otherwise iterative. It
  /// keeps negative attenuation where the scan clearly shows some.
  automatic,
};

/// Why the iterative method ended.
enum class Stop : std::uint8_t {
  /// Also for the methods that do not iterate.
  converged,
  /// It was still improving after ReconstructOptions::iterations steps.
  step_limit,
  /// It found no better image, though it was far from convergence.
  stalled,
};

/// How one slice was reconstructed.
struct SliceInfo {
  /// Never Method::automatic.
  Method method = Method::completion;
  int steps = 0;
  Stop stop = Stop::converged;
  /// The rms noise of a line integral, as given or estimated.
  double noise = 0;
  Faults faults = {};
  /// For a cone beam's FBP: as given or chosen.
  Filter filter = Filter::ram_lak;
  double cutoff = 1;
};

/// An option that is set, but that the method does not use, throws std::invalid_argument.
struct ReconstructOptions {
  Method method = Method::automatic;
  /// For completion and iterative: the rms noise of the sinogram, if it is known.
  std::optional<double> noise = {};
  /// For completion and fbp: as in FbpOptions.
  Filter filter = Filter::ram_lak;
  double cutoff = 1;
  /// For iterative: scales the penalty, which sets itself from the scan.
  double strength = 1;
  bool nonnegative = true;
  /// For iterative: the most steps for a slice. It stops sooner on convergence.
  int iterations = 100;
  /// For completion and iterative: as for repair().
  Input weights = {};
  /// For completion and iterative: finds faults as repair() does, and leaves them out.
  bool repair = true;
  /// For iterative: the first image of each slice, on the grid. Empty to start from the scan.
  Input start = {};
  /// For iterative: the distance between slices in mm, which couples neighbours.
  std::optional<double> slice_spacing = {};
  /// If set, gets an entry for each slice.
  std::vector<SliceInfo>* info = nullptr;
};

/// What Method::automatic runs for a scan with one geometry, or with one for each slice. Views
/// that the weights leave out count as missing. A slice that loses too many rays to repair goes to
/// the iterative method even so.
Method choose_method(std::span<const FanBeam> geometries, Input weights = {});

/// Attenuation (1/mm) from line integrals. Throws as fbp() and complete() do.
void reconstruct(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                 const ReconstructOptions& options = {}, const Execution& execution = {});

}  // namespace CLCE_PUBLIC clce
