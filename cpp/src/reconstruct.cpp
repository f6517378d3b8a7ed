#include "clce/reconstruct.hpp"

#include <algorithm>
#include <cmath>

#include "clce/error.hpp"
#include "clce/per_slice.hpp"
#include "completion/dense_fbp.hpp"
#include "completion/wiener.hpp"
#include "diagnosis/noise.hpp"
#include "diagnosis/scan_stack.hpp"
#include "iterative/iterative.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Whether completion serves what is left of a scan by one slice of weights.
bool completes_with(const FanBeam& geometry, Input weights) {
  if (weights.size() == 0) return completion_serves(geometry);
  std::vector<double> angles;
  Index left_out = 0;
  for (Index view = 0; view < geometry.views(); ++view) {
    const float* row = weights.row(std::min(view, weights.rows - 1));
    const Index zeros = std::count(row, row + weights.cols, 0.0F);
    if (zeros < weights.cols) angles.push_back(geometry.angles()[view]);
    left_out += zeros;
  }
  return 4 * left_out <= geometry.views() * weights.cols && completion_serves(geometry) &&
         completion_serves(geometry.with_angles(std::move(angles)));
}

// An input that the method would ignore is a mistake.
void require_usable_options(const ReconstructOptions& options, Method method, Output image,
                            const Grid& grid, const Execution& execution) {
  if (method == Method::fbp && options.weights.size() > 0) {
    throw std::invalid_argument("fbp takes no weights; fill those rays in with repair first");
  }
  if (method != Method::iterative && (options.start.size() > 0 || options.slice_spacing)) {
    throw std::invalid_argument("start and slice_spacing apply only to the iterative method");
  }
  if (options.slice_spacing) require_positive(*options.slice_spacing, "slice_spacing");
  if (options.start.size() == 0) return;
  require_image(options.start, grid, execution, "start");
  if (options.start.slices != image.slices) {
    throw DataError(message("start has ", options.start.slices, " slices, but the sinogram has ",
                            image.slices));
  }
  require_output(image, options.start, grid.rows(), grid.cols());
}

std::vector<SliceInfo> reconstruct_by_fbp(const ScanStack& scan, const Grid& grid, Output image,
                                          const ReconstructOptions& options,
                                          const Execution& execution) {
  const FbpOptions filter{options.filter, options.cutoff};
  if (scan.geometries.size() == 1) {
    fbp(scan.sinogram, scan.geometry(0), grid, image, filter, execution);
  } else {
    per_slice::fbp(scan.sinogram, scan.geometries, grid, image, filter, execution);
  }
  std::vector<SliceInfo> info;
  for (Index slice = 0; options.info != nullptr && slice < scan.slices(); ++slice) {
    const NoiseModel noise = estimate_noise(scan.sinogram.slice(slice), scan.geometry(slice), {});
    info.push_back({.method = Method::fbp, .noise = std::sqrt(noise.mean_variance)});
  }
  return info;
}

std::vector<SliceInfo> reconstruct_by_completion(const ScanStack& scan, const Grid& grid,
                                                 Output image, const ReconstructOptions& options,
                                                 const Execution& execution) {
  std::vector<SliceInfo> info(scan.slices());
  const double bytes = completion_bytes(scan.geometry(0)) + 32.0 * image.slice_size();
  for_each_slice(execution, scan.slices(), bytes, [&](Index slice, const Execution& inner) {
    PreparedSlice prepared = scan.prepare(slice, inner);
    const double noise =
        complete_and_fbp(prepared, scan.geometry(slice), grid, image.slice(slice), options, inner);
    info[slice] = {.noise = noise, .faults = std::move(prepared.faults)};
  });
  return info;
}

void reconstruct_stack(Input sinogram, std::span<const FanBeam> geometries, const Grid& grid,
                       Output image, const ReconstructOptions& options,
                       const Execution& execution) {
  require_clearance(geometries[0], grid);
  require_weighted_sinogram(sinogram, options.weights, geometries[0], execution);
  require_output(image, sinogram, grid.rows(), grid.cols());
  const Method method = options.method == Method::automatic
                            ? choose_method(geometries, options.weights)
                            : options.method;
  require_usable_options(options, method, image, grid, execution);
  const auto run = method == Method::fbp          ? reconstruct_by_fbp
                   : method == Method::completion ? reconstruct_by_completion
                                                  : reconstruct_iteratively;
  const ScanStack scan{sinogram, options.weights, geometries, options.repair};
  with_team(execution, [&] {
    std::vector<SliceInfo> info = run(scan, grid, image, options, execution);
    if (options.info != nullptr) *options.info = std::move(info);
  });
}

}  // namespace

Method choose_method(std::span<const FanBeam> geometries, Input weights) {
  const Index count = geometries.empty() ? 0 : std::max(std::ssize(geometries), weights.slices);
  for (Index slice = 0; slice < count; ++slice) {
    const Input own = weights.size() > 0 ? weights.slice(slice % weights.slices) : Input();
    if (!completes_with(geometries[slice % geometries.size()], own)) return Method::iterative;
  }
  return Method::completion;
}

void reconstruct(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                 const ReconstructOptions& options, const Execution& execution) {
  reconstruct_stack(sinogram, {&geometry, 1}, grid, image, options, execution);
}

void per_slice::reconstruct(Input sinogram, Geometries geometries, const Grid& grid, Output image,
                            const ReconstructOptions& options, const Execution& execution) {
  require_geometry_per_slice(geometries, sinogram);
  if (options.info != nullptr) options.info->clear();
  if (!geometries.empty()) reconstruct_stack(sinogram, geometries, grid, image, options, execution);
}

}  // namespace clce
