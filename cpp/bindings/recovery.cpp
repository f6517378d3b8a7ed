#include "clce/completion.hpp"
#include "clce/reconstruct.hpp"
#include "convert.hpp"

namespace clce::bindings {
namespace {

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
      [](const Array& sinogram, const FanBeam& geometry, Array& out,
         const CompletionOptions& options, int threads, const Callback& progress) {
        run(threads, progress,
            [&, from = input(sinogram), to = output(out)](const auto& execution) {
              complete(from, geometry, to, options, execution);
            });
      },
      "sinogram"_a.noconvert(), "geometry"_a, "out"_a.noconvert(), "options"_a, "threads"_a,
      "progress"_a);
}

void bind_reconstruct(py::module_& module) {
  py::enum_<Method>(module, "Method")
      .value("completion", Method::completion)
      .value("fbp", Method::fbp)
      .value("iterative", Method::iterative);
  py::class_<ReconstructOptions>(module, "ReconstructOptions")
      .def(py::init<Method, std::optional<double>, Filter, double, double, bool, int>(), "method"_a,
           "noise"_a, "filter"_a, "cutoff"_a, "strength"_a, "nonnegative"_a, "iterations"_a);
  bind_operator<reconstruct, ReconstructOptions>(module, "reconstruct", "options"_a);
}

}  // namespace

void bind_recovery(py::module_& module) {
  bind_complete(module);
  bind_reconstruct(module);
}

}  // namespace clce::bindings
