#include "clce/completion.hpp"
#include "clce/cone_beam.hpp"
#include "clce/reconstruct.hpp"
#include "convert.hpp"

namespace clce::bindings {
namespace {

void bind_repair(py::module_& module) {
  py::class_<Faults>(module, "Faults")
      .def_readonly("bad_views", &Faults::bad_views)
      .def_readonly("bad_channels", &Faults::bad_channels)
      .def_readonly("bad_readings", &Faults::bad_readings)
      .def_readonly("channel_gains", &Faults::channel_gains)
      .def_readonly("flicker", &Faults::flicker)
      .def_readonly("air_level", &Faults::air_level)
      .def_readonly("drifting_channels", &Faults::drifting_channels)
      .def_readonly("suspect_views", &Faults::suspect_views)
      .def_readonly("bad_rows", &Faults::bad_rows)
      .def_readonly("bad_cells", &Faults::bad_cells);
  module.def(
      "repair",
      [](const Array& sinogram, const std::vector<FanBeam>& geometries, Array& out,
         const std::optional<Array>& weights, int threads, const Callback& progress) {
        return run(threads, progress,
                   [&, from = input(sinogram), to = output(out),
                    trust = input(weights)](const auto& execution) {
                     return geometries.size() == 1
                                ? repair(from, geometries[0], to, trust, execution)
                                : per_slice::repair(from, geometries, to, trust, execution);
                   });
      },
      "sinogram"_a.noconvert(), "geometries"_a, "out"_a.noconvert(), "weights"_a.noconvert(),
      "threads"_a, "progress"_a);
}

void bind_complete(py::module_& module) {
  py::enum_<CompletionMethod>(module, "CompletionMethod")
      .value("wiener", CompletionMethod::wiener)
      .value("clce", CompletionMethod::clce)
      .value("spline", CompletionMethod::spline)
      .value("linear", CompletionMethod::linear);
  py::class_<CompletionOptions>(module, "CompletionOptions")
      .def(py::init<CompletionMethod, std::optional<double>, std::vector<WeightedEquation>, double,
                    bool>(),
           "method"_a, "noise"_a, "equations"_a, "alpha"_a, "keep_measured"_a);
  module.def(
      "complete",
      [](const Array& sinogram, const FanBeam& geometry, Array& out, CompletionOptions options,
         const std::optional<Array>& weights, bool repair, int threads, const Callback& progress) {
        std::vector<Faults> faults;
        options.weights = input(weights);
        options.repair = repair;
        options.faults = &faults;
        run(threads, progress,
            [&, from = input(sinogram), to = output(out)](const auto& execution) {
              complete(from, geometry, to, options, execution);
            });
        return faults;
      },
      "sinogram"_a.noconvert(), "geometry"_a, "out"_a.noconvert(), "options"_a,
      "weights"_a.noconvert(), "repair"_a, "threads"_a, "progress"_a);
}

template <class Scanner, class Pixels, class Call>
void bind_for_scanner(py::module_& module, Call call) {
  module.def(
      "reconstruct",
      [call](const Array& sinogram, const Scanner& geometry, const Pixels& grid, Array& out,
             ReconstructOptions options, const std::optional<Array>& weights, bool repair,
             const std::optional<Array>& start, std::optional<double> slice_spacing,
             bool wants_info, int threads, const Callback& progress) {
        std::vector<SliceInfo> info;
        options.weights = input(weights);
        options.repair = repair;
        options.start = input(start);
        options.slice_spacing = slice_spacing;
        options.info = wants_info ? &info : nullptr;
        run(threads, progress,
            [&, from = input(sinogram), to = output(out)](const auto& execution) {
              call(from, geometry, grid, to, options, execution);
            });
        return info;
      },
      "sinogram"_a.noconvert(), "geometry"_a, "grid"_a, "out"_a.noconvert(), "options"_a,
      "weights"_a.noconvert(), "repair"_a, "start"_a.noconvert(), "slice_spacing"_a, "wants_info"_a,
      "threads"_a, "progress"_a);
}

void bind_reconstruct(py::module_& module) {
  py::enum_<Method>(module, "Method")
      .value("auto", Method::automatic)
      .value("completion", Method::completion)
      .value("fbp", Method::fbp)
      .value("iterative", Method::iterative);
  py::enum_<Stop>(module, "Stop")
      .value("converged", Stop::converged)
      .value("step_limit", Stop::step_limit)
      .value("stalled", Stop::stalled);
  py::class_<SliceInfo>(module, "SliceInfo")
      .def_readonly("method", &SliceInfo::method)
      .def_readonly("steps", &SliceInfo::steps)
      .def_readonly("stop", &SliceInfo::stop)
      .def_readonly("noise", &SliceInfo::noise)
      .def_readonly("faults", &SliceInfo::faults)
      .def_readonly("filter", &SliceInfo::filter)
      .def_readonly("cutoff", &SliceInfo::cutoff);
  py::class_<ReconstructOptions>(module, "ReconstructOptions")
      .def(py::init<Method, std::optional<double>, Filter, double, double, bool, int>(), "method"_a,
           "noise"_a, "filter"_a, "cutoff"_a, "strength"_a, "nonnegative"_a, "iterations"_a);
  module.def(
      "choose_method",
      [](const std::vector<FanBeam>& geometries, const std::optional<Array>& weights) {
        return choose_method(geometries, input(weights));
      },
      "geometries"_a, "weights"_a.noconvert());
  module.def(
      "choose_method",
      [](const ConeBeam& geometry, const VolumeGrid& grid, const std::optional<Array>& weights) {
        return cone_beam::choose_method(geometry, grid, input(weights));
      },
      "geometry"_a, "grid"_a, "weights"_a.noconvert());
  bind_for_scanner<std::vector<FanBeam>, Grid>(module, [](const auto&... arguments) {
    dispatch<reconstruct, per_slice::reconstruct>(arguments...);
  });
  bind_for_scanner<ConeBeam, VolumeGrid>(module, cone_beam::reconstruct);
}

}  // namespace

void bind_recovery(py::module_& module) {
  bind_repair(module);
  bind_complete(module);
  bind_reconstruct(module);
}

}  // namespace clce::bindings
