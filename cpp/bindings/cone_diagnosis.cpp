#include "clce/cone_diagnosis.hpp"

#include "convert.hpp"

namespace clce::bindings {

void bind_cone_diagnosis(py::module_& module) {
  using Found = cone_beam::Calibration;
  py::class_<Found>(module, "ConeCalibration")
      .def_property_readonly("geometry", [](const Found& found) { return found.geometry; })
      .def_readonly("center_error", &Found::center_error)
      .def_readonly("roll_error", &Found::roll_error)
      .def_readonly("sense_is_known", &Found::sense_is_known)
      .def_readonly("sense_was_wrong", &Found::sense_was_wrong)
      .def_readonly("feed_is_known", &Found::feed_is_known)
      .def_readonly("feed_was_wrong", &Found::feed_was_wrong)
      .def_readonly("noise", &Found::noise)
      .def_readonly("faults", &Found::faults);

  module.def(
      "repair_cone",
      [](const Array& projections, const ConeBeam& geometry, Array& out,
         const std::optional<Array>& weights, int threads, const Callback& progress) {
        return run(threads, progress,
                   [&, from = input(projections), to = output(out),
                    trust = input(weights)](const auto& execution) {
                     return cone_beam::repair(from, geometry, to, trust, execution);
                   });
      },
      "projections"_a.noconvert(), "geometry"_a, "out"_a.noconvert(), "weights"_a.noconvert(),
      "threads"_a, "progress"_a);
  module.def(
      "calibrate_cone",
      [](const Array& projections, const ConeBeam& geometry, int threads,
         const Callback& progress) {
        return run(threads, progress, [&, from = input(projections)](const auto& execution) {
          return cone_beam::calibrate(from, geometry, execution);
        });
      },
      "projections"_a.noconvert(), "geometry"_a, "threads"_a, "progress"_a);
  module.def(
      "find_cone_contradiction",
      [](const Array& projections, const ConeBeam& geometry, const std::optional<Array>& weights,
         int threads) {
        return run(threads, {},
                   [&, from = input(projections), trust = input(weights)](const auto& execution) {
                     return cone_beam::find_contradiction(from, geometry, execution, trust);
                   });
      },
      "projections"_a.noconvert(), "geometry"_a, "weights"_a.noconvert(), "threads"_a);
}

}  // namespace clce::bindings
