#include "clce/reconstruct.hpp"

#include <algorithm>
#include <cmath>

#include "clce/error.hpp"
#include "clce/per_slice.hpp"
#include "completion/dense_fbp.hpp"
#include "completion/truncation_fit.hpp"
#include "completion/wiener.hpp"
#include "diagnosis/scan_stack.hpp"
#include "iterative/iterative.hpp"
#include "method_options.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

void require_start(Input start, Output image, const Grid& grid, const Execution& execution) {
  if (start.size() == 0) return;
  require_image(start, grid, execution, "start");
  if (start.slices != image.slices) {
    throw DataError(
        message("start has ", start.slices, " slices, but the sinogram has ", image.slices));
  }
  require_output(image, start, grid.rows(), grid.cols());
}

std::vector<SliceInfo> reconstruct_by_fbp(Input sinogram, std::span<const FanBeam> geometries,
                                          const Grid& grid, Output image,
                                          const ReconstructOptions& options,
                                          const Execution& execution) {
  const FbpOptions filter{options.filter, options.cutoff};
  if (geometries.size() == 1) {
    fbp(sinogram, geometries[0], grid, image, filter, execution);
  } else {
    per_slice::fbp(sinogram, geometries, grid, image, filter, execution);
  }
  if (options.info == nullptr) return {};
  const ScanStack scan(sinogram, geometries, {.repair = false});
  std::vector<SliceInfo> info;
  for (Index slice = 0; slice < scan.slices(); ++slice) {
    const NoiseModel noise = scan.prepare(slice, quiet(execution)).noise;
    info.push_back({.method = Method::fbp, .noise = std::sqrt(noise.mean_variance)});
  }
  return info;
}

// Under Method::automatic, a slice that repair leaves with too few rays goes to the iterative
// method, unless the caller has set a filter, which that would ignore.
std::vector<SliceInfo> reconstruct_by_completion(const ScanStack& scan, const Grid& grid,
                                                 Output image, const ReconstructOptions& options,
                                                 const Execution& execution) {
  const bool may_iterate = options.method == Method::automatic && !sets_filter(options);
  std::vector<SliceInfo> info(scan.slices());
  const double bytes = completion_bytes(scan.geometry(0)) + 32.0 * image.slice_size();
  for_each_slice(execution, scan.slices(), bytes, [&](Index slice, const Execution& inner) {
    PreparedSlice prepared = scan.prepare(slice, inner);
    if (may_iterate && !completion_serves(*prepared.sampling, prepared.weights)) {
      info[slice] = reconstruct_iteratively(ScanStack(std::move(prepared)), grid,
                                            image.slice(slice), options, inner)[0];
      return;
    }
    complete_and_fbp(prepared, fit_truncation(prepared.sinogram, *prepared.sampling), grid,
                     image.slice(slice), {options.filter, options.cutoff}, inner);
    info[slice] = {.noise = std::sqrt(prepared.noise.mean_variance),
                   .faults = std::move(prepared.faults)};
  });
  return info;
}

Method choose_for(const ScanStack& scan, Index slices, Input weights) {
  for (Index slice = 0; slice < slices; ++slice) {
    const Input own = weights.size() > 0 ? weights.slice(slice % weights.slices) : Input();
    if (!completion_serves(*scan.sampling(slice), own)) return Method::iterative;
  }
  return Method::completion;
}

void reconstruct_stack(Input sinogram, std::span<const FanBeam> geometries, const Grid& grid,
                       Output image, const ReconstructOptions& options,
                       const Execution& execution) {
  require_clearance(geometries[0], grid);
  require_weighted_sinogram(sinogram, options.weights, geometries[0], execution);
  require_output(image, sinogram, grid.rows(), grid.cols());
  const ScanStack scan(sinogram, geometries, {options.weights, options.repair, options.noise});
  const Index distinct = std::max(std::ssize(geometries), options.weights.slices);
  const Method method = options.method == Method::automatic
                            ? choose_for(scan, distinct, options.weights)
                            : options.method;
  require_usable_options(options, method);
  require_start(options.start, image, grid, execution);
  with_team(execution, [&] {
    std::vector<SliceInfo> info =
        method == Method::fbp
            ? reconstruct_by_fbp(sinogram, geometries, grid, image, options, execution)
        : method == Method::completion
            ? reconstruct_by_completion(scan, grid, image, options, execution)
            : reconstruct_iteratively(scan, grid, image, options, execution);
    if (options.info != nullptr) *options.info = std::move(info);
  });
}

}  // namespace

Method choose_method(std::span<const FanBeam> geometries, Input weights) {
  if (geometries.empty()) return Method::completion;
  return choose_for(ScanStack({}, geometries), std::max(std::ssize(geometries), weights.slices),
                    weights);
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
