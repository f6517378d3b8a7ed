#include "clce/simulate.hpp"
#include "convert.hpp"

namespace clce::bindings {
namespace {

void bind_simulation(py::module_& module) {
  py::class_<PhotonNoise>(module, "PhotonNoise")
      .def(py::init<double, std::uint64_t>(), "photons"_a, "seed"_a);
  py::class_<SimulateOptions>(module, "SimulateOptions")
      .def(py::init<std::optional<PhotonNoise>, int, int>(), "noise"_a, "upsampling"_a, "rays"_a);

  module.def(
      "simulate",
      [](const Array& image, const FanBeam& geometry, const Grid& grid, Array& out,
         const SimulateOptions& options, int threads, const Callback& progress) {
        run(threads, progress, [&, from = input(image), to = output(out)](const auto& execution) {
          simulate(from, geometry, grid, to, options, execution);
        });
      },
      "image"_a.noconvert(), "geometry"_a, "grid"_a, "out"_a.noconvert(), "options"_a, "threads"_a,
      "progress"_a);
  module.def(
      "add_noise",
      [](Array& sinogram, const PhotonNoise& noise, int threads) {
        run(threads, {},
            [&, to = output(sinogram)](const auto& execution) { add_noise(to, noise, execution); });
      },
      "sinogram"_a.noconvert(), "noise"_a, "threads"_a);
}

}  // namespace

void bind_scans(py::module_& module) { bind_simulation(module); }

}  // namespace clce::bindings
