#include "clce/calibration.hpp"
#include "clce/simulate.hpp"
#include "convert.hpp"

namespace clce::bindings {
namespace {

void bind_simulation(py::module_& module) {
  py::class_<PhotonNoise>(module, "PhotonNoise")
      .def(py::init<double, std::uint64_t>(), "photons"_a, "seed"_a);
  py::class_<SimulateOptions>(module, "SimulateOptions")
      .def(py::init<std::optional<PhotonNoise>, int, int>(), "noise"_a, "upsampling"_a, "rays"_a);

  bind_operator<simulate, per_slice::simulate, SimulateOptions>(module, "simulate", "options"_a);
  module.def(
      "add_noise",
      [](Array& sinogram, const PhotonNoise& noise, int threads) {
        run(threads, {},
            [&, to = output(sinogram)](const auto& execution) { add_noise(to, noise, execution); });
      },
      "sinogram"_a.noconvert(), "noise"_a, "threads"_a);
}

void bind_calibration(py::module_& module) {
  py::class_<Calibration>(module, "Calibration")
      .def_property_readonly("geometry", [](const Calibration& found) { return found.geometry; })
      .def_readonly("center_error", &Calibration::center_error)
      .def_readonly("sense_is_known", &Calibration::sense_is_known)
      .def_readonly("sense_was_wrong", &Calibration::sense_was_wrong)
      .def_readonly("noise", &Calibration::noise)
      .def_readonly("bad_views", &Calibration::bad_views)
      .def_readonly("bad_channels", &Calibration::bad_channels)
      .def_property_readonly("geometries",
                             [](const Calibration& found) { return found.geometries; })
      .def_readonly("tilt", &Calibration::tilt);

  module.def(
      "calibrate",
      [](const Array& sinogram, const FanBeam& geometry, int threads, const Callback& progress) {
        return run(threads, progress, [&, from = input(sinogram)](const auto& execution) {
          return calibrate(from, geometry, execution);
        });
      },
      "sinogram"_a.noconvert(), "geometry"_a, "threads"_a, "progress"_a);
  module.def(
      "find_contradiction",
      [](const Array& sinogram, const std::vector<FanBeam>& geometries,
         const std::optional<Array>& weights, int threads) {
        return run(threads, {},
                   [&, from = input(sinogram), trust = input(weights)](const auto& execution) {
                     return geometries.size() == 1
                                ? find_contradiction(from, geometries[0], execution, trust)
                                : per_slice::find_contradiction(from, geometries, execution, trust);
                   });
      },
      "sinogram"_a.noconvert(), "geometries"_a, "weights"_a.noconvert(), "threads"_a);
}

}  // namespace

void bind_scans(py::module_& module) {
  bind_simulation(module);
  bind_calibration(module);
}

}  // namespace clce::bindings
