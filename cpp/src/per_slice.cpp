#include "clce/per_slice.hpp"

#include "clce/projector.hpp"
#include "support/checks.hpp"
#include "support/parallel.hpp"

namespace clce::per_slice {
namespace {

// Calls work() on each run of slices that share a geometry, since those can share vector lanes.
template <class Work>
void for_each_run(Input input, Geometries geometries, Output output, const Execution& execution,
                  const Work& work) {
  require_geometry_per_slice(geometries, input);
  require_output(output, input, output.rows, output.cols);
  for (Index first = 0, end = 0; first < input.slices; first = end) {
    while (end < input.slices && geometries[end] == geometries[first]) ++end;
    work(input.slice(first, end - first), geometries[first], output.slice(first, end - first));
    report(execution, end, input.slices);
  }
}

}  // namespace

void project(Input image, Geometries geometries, const Grid& grid, Output sinogram,
             const Execution& execution) {
  for_each_run(image, geometries, sinogram, execution, [&](Input in, auto& geometry, Output out) {
    clce::project(in, geometry, grid, out, quiet(execution));
  });
}

void backproject(Input sinogram, Geometries geometries, const Grid& grid, Output image,
                 const Execution& execution) {
  for_each_run(sinogram, geometries, image, execution, [&](Input in, auto& geometry, Output out) {
    clce::backproject(in, geometry, grid, out, quiet(execution));
  });
}

void fbp(Input sinogram, Geometries geometries, const Grid& grid, Output image,
         const FbpOptions& options, const Execution& execution) {
  for_each_run(sinogram, geometries, image, execution, [&](Input in, auto& geometry, Output out) {
    clce::fbp(in, geometry, grid, out, options, quiet(execution));
  });
}

void fbp_transpose(Input image, Geometries geometries, const Grid& grid, Output sinogram,
                   const FbpOptions& options, const Execution& execution) {
  for_each_run(image, geometries, sinogram, execution, [&](Input in, auto& geometry, Output out) {
    clce::fbp_transpose(in, geometry, grid, out, options, quiet(execution));
  });
}

void simulate(Input image, Geometries geometries, const Grid& grid, Output sinogram,
              const SimulateOptions& options, const Execution& execution) {
  // The noise is drawn over the whole stack, or every slice would get the same draws.
  SimulateOptions exact = options;
  exact.noise.reset();
  for_each_run(image, geometries, sinogram, execution, [&](Input in, auto& geometry, Output out) {
    clce::simulate(in, geometry, grid, out, exact, quiet(execution));
  });
  if (options.noise) add_noise(sinogram, *options.noise, quiet(execution));
}

}  // namespace clce::per_slice
