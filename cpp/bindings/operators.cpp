#include "clce/fbp.hpp"
#include "clce/projector.hpp"
#include "convert.hpp"

namespace clce::bindings {
namespace {

template <auto Operator>
void bind_operator(py::module_& module, const char* name) {
  module.def(
      name,
      [](const Array& values, const FanBeam& geometry, const Grid& grid, Array& out, int threads,
         const Callback& progress) {
        run(threads, progress, [&, from = input(values), to = output(out)](const auto& execution) {
          Operator(from, geometry, grid, to, execution);
        });
      },
      "values"_a.noconvert(), "geometry"_a, "grid"_a, "out"_a.noconvert(), "threads"_a,
      "progress"_a);
}

}  // namespace

void bind_operators(py::module_& module) {
  bind_operator<project>(module, "project");
  bind_operator<backproject>(module, "backproject");

  py::enum_<Filter>(module, "Filter")
      .value("ram_lak", Filter::ram_lak)
      .value("shepp_logan", Filter::shepp_logan)
      .value("cosine", Filter::cosine)
      .value("hann", Filter::hann);
  py::enum_<ChannelInterpolation>(module, "ChannelInterpolation")
      .value("linear", ChannelInterpolation::linear)
      .value("band_limited", ChannelInterpolation::band_limited);
  py::class_<FbpOptions>(module, "FbpOptions")
      .def(py::init<Filter, double, ChannelInterpolation>(), "filter"_a, "cutoff"_a,
           "interpolation"_a);

  module.def(
      "fbp",
      [](const Array& sinogram, const FanBeam& geometry, const Grid& grid, Array& out,
         const FbpOptions& options, int threads, const Callback& progress) {
        run(threads, progress,
            [&, from = input(sinogram), to = output(out)](const auto& execution) {
              fbp(from, geometry, grid, to, options, execution);
            });
      },
      "sinogram"_a.noconvert(), "geometry"_a, "grid"_a, "out"_a.noconvert(), "options"_a,
      "threads"_a, "progress"_a);
}

}  // namespace clce::bindings
