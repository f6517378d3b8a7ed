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
  module.def(
      "choose_method",
      [](const ConeBeam& geometry, const VolumeGrid& grid, const std::optional<Array>& weights) {
        return cone_beam::choose_method(geometry, grid, input(weights));
      },
      "geometry"_a, "grid"_a, "weights"_a.noconvert());
  module.def(
      "reconstruct_cone",
      [](const Array& projections, const ConeBeam& geometry, const VolumeGrid& grid, Array& out,
         ReconstructOptions options, const std::optional<Array>& weights, bool repair,
         const std::optional<Array>& start, std::optional<double> slice_spacing, bool wants_info,
         int threads, const Callback& progress) {
        std::vector<SliceInfo> info;
        options.weights = input(weights);
        options.repair = repair;
        options.start = input(start);
        options.slice_spacing = slice_spacing;
        options.info = wants_info ? &info : nullptr;
        run(threads, progress,
            [&, from = input(projections), to = output(out)](const auto& execution) {
              cone_beam::reconstruct(from, geometry, grid, to, options, execution);
            });
        return info;
      },
      "projections"_a.noconvert(), "geometry"_a, "grid"_a, "out"_a.noconvert(), "options"_a,
      "weights"_a.noconvert(), "repair"_a, "start"_a.noconvert(), "slice_spacing"_a, "wants_info"_a,
      "threads"_a, "progress"_a);
  module.def(
      "filter_of", [](const SliceInfo& info) { return std::pair(info.filter, info.cutoff); },
      "info"_a);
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
