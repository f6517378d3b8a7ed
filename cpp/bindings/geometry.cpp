#include "clce/geometry.hpp"

#include "clce/cone_geometry.hpp"
#include "convert.hpp"

namespace clce::bindings {
namespace {

void bind_cone_geometry(py::module_& module) {
  module.attr("MAX_ROWS") = max_rows;
  module.attr("MAX_SLICES") = max_slices;
  py::class_<Range>(module, "Range")
      .def(py::init<Index, Index>(), "first"_a, "end"_a)
      .def_readonly("first", &Range::first)
      .def_readonly("end", &Range::end);
  py::class_<ConePose>(module, "ConePose")
      .def(py::init<std::optional<double>, std::optional<double>, std::vector<double>, double>(),
           "center"_a, "center_row"_a, "heights"_a, "roll"_a);
  py::class_<ConeBeam>(module, "ConeBeam")
      .def_static("arc", &ConeBeam::arc, "angles"_a, "rows"_a, "channels"_a, "row_pitch"_a,
                  "channel_angle"_a, "source_to_center"_a, "source_to_detector"_a, "pose"_a)
      .def_static("flat", &ConeBeam::flat, "angles"_a, "rows"_a, "channels"_a, "row_pitch"_a,
                  "channel_pitch"_a, "source_to_center"_a, "source_to_detector"_a, "pose"_a)
      .def("helix", &ConeBeam::helix, "turns"_a, "pitch"_a, "views_a_turn"_a)
      .def("with_path", &ConeBeam::with_path, "angles"_a, "heights"_a)
      .def("with_center", &ConeBeam::with_center, "center"_a)
      .def("with_roll", &ConeBeam::with_roll, "roll"_a)
      .def("select", &ConeBeam::select, "views"_a, "rows"_a)
      .def_property_readonly("fan", [](const ConeBeam& cone) { return cone.fan(); })
      .def_property_readonly("angles", &ConeBeam::angles)
      .def_property_readonly("heights", &ConeBeam::heights)
      .def_property_readonly("rows", &ConeBeam::rows)
      .def_property_readonly("center_row", &ConeBeam::center_row)
      .def_property_readonly("row_pitch", &ConeBeam::row_pitch)
      .def_property_readonly("row_spacing", &ConeBeam::row_spacing)
      .def_property_readonly("source_to_detector", &ConeBeam::source_to_detector)
      .def_property_readonly("roll", &ConeBeam::roll)
      .def_property_readonly("is_helical", &ConeBeam::is_helical);
  py::class_<VolumeGrid>(module, "VolumeGrid")
      .def(py::init<Index, const Grid&, double, double>(), "slices"_a, "plane"_a, "slice_spacing"_a,
           "center_z"_a);
}

}  // namespace

void bind_geometry(py::module_& module) {
  module.attr("MAX_VIEWS") = max_views;
  module.attr("MAX_CHANNELS") = max_channels;
  module.attr("MAX_GRID_SIDE") = max_grid_side;
  module.attr("MAX_SLICE_SAMPLES") = max_slice_samples;
  module.def("full_turn", &full_turn, "views"_a);

  py::enum_<Detector>(module, "Detector")
      .value("arc", Detector::arc)
      .value("flat", Detector::flat)
      .value("parallel", Detector::parallel);
  py::class_<FanBeam>(module, "FanBeam")
      .def_static("arc", &FanBeam::arc, "angles"_a, "channels"_a, "channel_angle"_a,
                  "source_to_center"_a, "center"_a)
      .def_static("flat", &FanBeam::flat, "angles"_a, "channels"_a, "channel_pitch"_a,
                  "source_to_center"_a, "source_to_detector"_a, "center"_a)
      .def_static("parallel", &FanBeam::parallel, "angles"_a, "channels"_a, "channel_pitch"_a,
                  "center"_a)
      .def_static("lattice", &FanBeam::lattice, "views"_a, "channels"_a, "source_to_center"_a)
      .def("with_views", &FanBeam::with_views, "views"_a)
      .def("with_angles", &FanBeam::with_angles, "angles"_a)
      .def("with_center", &FanBeam::with_center, "center"_a)
      .def("fan_angle", &FanBeam::fan_angle, "channel"_a)
      .def("ray_offset", &FanBeam::ray_offset, "channel"_a)
      .def_property_readonly("detector", &FanBeam::detector)
      .def_property_readonly("ray_spacing", &FanBeam::ray_spacing)
      .def_property_readonly("field_radius", &FanBeam::field_radius)
      .def_property_readonly("angles", &FanBeam::angles)
      .def_property_readonly("views", &FanBeam::views)
      .def_property_readonly("channels", &FanBeam::channels)
      .def_property_readonly("center", &FanBeam::center)
      .def_property_readonly("source_to_center", &FanBeam::source_to_center)
      .def_property_readonly("channel_angle", &FanBeam::channel_angle)
      .def_property_readonly("channel_pitch", &FanBeam::channel_pitch)
      .def_property_readonly("source_to_detector", &FanBeam::source_to_detector);

  py::class_<Grid>(module, "Grid")
      .def(py::init([](Index rows, Index cols, double pixel_size, double x, double y) {
             return Grid(rows, cols, pixel_size, {x, y});
           }),
           "rows"_a, "cols"_a, "pixel_size"_a, "x"_a = 0.0, "y"_a = 0.0);
  bind_cone_geometry(module);
}

}  // namespace clce::bindings
