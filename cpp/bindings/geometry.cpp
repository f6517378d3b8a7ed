#include "clce/geometry.hpp"

#include "convert.hpp"

namespace clce::bindings {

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
}

}  // namespace clce::bindings
