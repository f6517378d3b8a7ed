#include "clce/fbp.hpp"
#include "clce/projector.hpp"
#include "convert.hpp"

namespace clce::bindings {

void bind_operators(py::module_& module) {
  bind_operator<project, per_slice::project>(module, "project");
  bind_operator<backproject, per_slice::backproject>(module, "backproject");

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
      "find_missing_lines",
      [](const Array& sinogram, const FanBeam& geometry) {
        return find_missing_lines(input(sinogram), geometry);
      },
      "sinogram"_a.noconvert(), "geometry"_a);
  bind_operator<fbp, per_slice::fbp, FbpOptions>(module, "fbp", "options"_a);
  bind_operator<fbp_transpose, per_slice::fbp_transpose, FbpOptions>(module, "fbp_transpose",
                                                                     "options"_a);
}

}  // namespace clce::bindings
