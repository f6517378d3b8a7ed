#include "clce/cone_beam.hpp"
#include "convert.hpp"

namespace clce::bindings {
namespace {

/// Overloads the fan's operator of the same name.
template <auto Operator, class... Options, class... Names>
void bind_for_cone(py::module_& module, const char* name, Names... option_names) {
  module.def(
      name,
      [](const Array& values, const ConeBeam& geometry, const VolumeGrid& grid, Array& out,
         const Options&... options, int threads, const Callback& progress) {
        run(threads, progress, [&, from = input(values), to = output(out)](const auto& execution) {
          Operator(from, geometry, grid, to, options..., execution);
        });
      },
      "values"_a.noconvert(), "geometry"_a, "grid"_a, "out"_a.noconvert(), option_names...,
      "threads"_a, "progress"_a);
}

}  // namespace

void bind_cone_operators(py::module_& module) {
  bind_for_cone<cone_beam::project>(module, "project");
  bind_for_cone<cone_beam::backproject>(module, "backproject");
  bind_for_cone<cone_beam::fbp, FbpOptions>(module, "fbp", "options"_a);
  bind_for_cone<cone_beam::fbp_transpose, FbpOptions>(module, "fbp_transpose", "options"_a);
  bind_for_cone<cone_beam::simulate, SimulateOptions>(module, "simulate", "options"_a);
  module.def("covered_slices", &cone_beam::covered_slices, "geometry"_a, "grid"_a, "radius"_a);
  module.def(
      "find_uncovered_slices",
      [](const Array& projections, const ConeBeam& geometry, const VolumeGrid& grid) {
        return cone_beam::find_uncovered_slices(input(projections), geometry, grid);
      },
      "projections"_a.noconvert(), "geometry"_a, "grid"_a);
  module.def(
      "needed_for",
      [](const ConeBeam& geometry, const VolumeGrid& grid) {
        const cone_beam::ScanPart part = cone_beam::needed_for(geometry, grid);
        return std::pair(part.views, part.rows);
      },
      "geometry"_a, "grid"_a);
}

}  // namespace clce::bindings
