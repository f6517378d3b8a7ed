#include "clce/equations.hpp"

#include "clce/refine.hpp"
#include "convert.hpp"

namespace clce::bindings {
namespace {

template <auto Operator>
void bind_residual(py::module_& module, const char* name) {
  module.def(
      name,
      [](const Array& values, const FanBeam& geometry, int equation, Array& out,
         const Smoothing& smoothing, int threads) {
        run(threads, {}, [&, from = input(values), to = output(out)](const auto& execution) {
          Operator(from, geometry, equation, to, smoothing, execution);
        });
      },
      "values"_a.noconvert(), "geometry"_a, "equation"_a, "out"_a.noconvert(), "smoothing"_a,
      "threads"_a);
}

void bind_refine(py::module_& module) {
  py::class_<RefineOptions>(module, "RefineOptions")
      .def(py::init<std::vector<WeightedEquation>, Smoothing, double, Index, double, bool>(),
           "equations"_a, "smoothing"_a, "alpha"_a, "iterations"_a, "tolerance"_a, "conjugate"_a);
  module.def(
      "refine",
      [](const Array& estimate, const Array& sinogram, const FanBeam& geometry, Array& out,
         RefineOptions options, const Callback& callback, int threads, const Callback& progress) {
        if (callback) {
          options.callback = [&callback](Index step, double objective) {
            with_gil([&] { (*callback)(step, objective); });
          };
        }
        run(threads, progress,
            [&, start = input(estimate), measured = input(sinogram),
             to = output(out)](const auto& execution) {
              refine(start, measured, geometry, to, options, execution);
            });
      },
      "estimate"_a.noconvert(), "sinogram"_a.noconvert(), "geometry"_a, "out"_a.noconvert(),
      "options"_a, "callback"_a, "threads"_a, "progress"_a);
}

}  // namespace

void bind_equations(py::module_& module) {
  py::class_<WeightedEquation>(module, "WeightedEquation")
      .def(py::init<int, double>(), "equation"_a, "weight"_a);
  py::class_<Smoothing>(module, "Smoothing")
      .def(py::init<bool, std::vector<double>>(), "filtered"_a, "kernel"_a);

  bind_residual<residual>(module, "residual");
  bind_residual<residual_transpose>(module, "residual_transpose");
  module.def(
      "sides",
      [](const Array& sinogram, const FanBeam& geometry, int equation, Array& left, Array& right,
         const Smoothing& smoothing, int threads) {
        run(threads, {},
            [&, from = input(sinogram), lhs = output(left),
             rhs = output(right)](const auto& execution) {
              sides(from, geometry, equation, lhs, rhs, smoothing, execution);
            });
      },
      "sinogram"_a.noconvert(), "geometry"_a, "equation"_a, "left"_a.noconvert(),
      "right"_a.noconvert(), "smoothing"_a, "threads"_a);
  module.def(
      "consistency",
      [](const Array& sinogram, const FanBeam& geometry, int equation, const Smoothing& smoothing,
         double cutoff, int threads) {
        return run(threads, {}, [&, from = input(sinogram)](const auto& execution) {
          const Consistency errors =
              consistency(from, geometry, equation, smoothing, cutoff, execution);
          return std::pair(errors.mae, errors.mpe);
        });
      },
      "sinogram"_a.noconvert(), "geometry"_a, "equation"_a, "smoothing"_a, "cutoff"_a, "threads"_a);

  module.def("nearest_lattice", &nearest_lattice, "geometry"_a, "views"_a);
  module.def(
      "to_lattice",
      [](const Array& sinogram, const FanBeam& geometry, Array& out, int threads) {
        run(threads, {}, [&, from = input(sinogram), to = output(out)](const auto& execution) {
          to_lattice(from, geometry, to, execution);
        });
      },
      "sinogram"_a.noconvert(), "geometry"_a, "out"_a.noconvert(), "threads"_a);
  bind_refine(module);
}

}  // namespace clce::bindings
