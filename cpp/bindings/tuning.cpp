// For the benchmarks and the tests alone.
#include "../src/iterative/tuning.hpp"

#include "convert.hpp"

namespace clce::bindings {

void bind_tuning(py::module_& module) {
  module.def("fitted_constants", &fitted_constants);
  module.def(
      "reconstruct_with_constants",
      [](const Array& sinogram, const std::vector<FanBeam>& geometries, const Grid& grid,
         Array& out, const py::dict& changes, std::optional<double> slice_spacing, int iterations,
         int threads) {
        const auto constants = changes.cast<NamedConstants>();
        const ReconstructOptions options{
            .iterations = iterations, .repair = false, .slice_spacing = slice_spacing};
        return run(threads, {}, [&, from = input(sinogram), to = output(out)](const auto& how) {
          return reconstruct_with_constants(from, geometries, grid, to, options, constants, how);
        });
      },
      "sinogram"_a.noconvert(), "geometries"_a, "grid"_a, "out"_a.noconvert(), "constants"_a,
      "slice_spacing"_a, "iterations"_a, "threads"_a);
  module.def(
      "reconstruct_with_constants",
      [](const Array& projections, const ConeBeam& geometry, const VolumeGrid& grid, Array& out,
         const py::dict& changes, Index slab_bytes, int iterations, int threads) {
        const auto constants = changes.cast<NamedConstants>();
        const ReconstructOptions options{.iterations = iterations, .repair = false};
        return run(threads, {}, [&, from = input(projections), to = output(out)](const auto& how) {
          return reconstruct_with_constants(from, geometry, grid, to, options, constants,
                                            slab_bytes, how);
        });
      },
      "projections"_a.noconvert(), "geometry"_a, "grid"_a, "out"_a.noconvert(), "constants"_a,
      "slab_bytes"_a, "iterations"_a, "threads"_a);
}

}  // namespace clce::bindings
