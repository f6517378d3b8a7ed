// Arrays in, views out, and the GIL. The bindings are strict: they take only C-contiguous float32
// stacks and never copy. The Python layer does the forgiving.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <optional>

#include "clce/error.hpp"
#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace clce::bindings {

namespace py = pybind11;
using namespace py::literals;

/// Mark such arguments noconvert(), or a result could land in a temporary copy.
using Array = py::array_t<float, py::array::c_style>;
using Callback = std::optional<py::function>;

inline Input input(const Array& array) {
  if (array.ndim() != 3) throw DataError("the core takes stacks with three axes");
  return {array.data(), array.shape(0), array.shape(1), array.shape(2)};
}

inline Output output(Array& array) {
  const Input view = input(array);
  return {array.mutable_data(), view.slices, view.rows, view.cols};
}

/// Returns work(execution), run without the GIL and stopped by Ctrl-C.
template <class Work>
auto run(int threads, const Callback& progress, const Work& work) {
  using Clock = std::chrono::steady_clock;
  Execution execution{.threads = threads};
  execution.interrupt = [last = Clock::now()]() mutable {
    // Taking the GIL can mean waiting for another thread, so do it rarely.
    if (Clock::now() - last < std::chrono::milliseconds(50)) return;
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    last = Clock::now();
  };
  if (progress) {
    execution.progress = [&progress](Index done, Index total) {
      const py::gil_scoped_acquire gil;
      (*progress)(done, total);
    };
  }
  const py::gil_scoped_release released;
  return work(execution);
}

/// Binds Operator(input, geometry, grid, output, options..., execution).
template <auto Operator, class... Options, class... Names>
void bind_operator(py::module_& module, const char* name, Names... option_names) {
  module.def(
      name,
      [](const Array& values, const FanBeam& geometry, const Grid& grid, Array& out,
         const Options&... options, int threads, const Callback& progress) {
        run(threads, progress, [&, from = input(values), to = output(out)](const auto& execution) {
          Operator(from, geometry, grid, to, options..., execution);
        });
      },
      "values"_a.noconvert(), "geometry"_a, "grid"_a, "out"_a.noconvert(), option_names...,
      "threads"_a, "progress"_a);
}

void bind_geometry(py::module_& module);
void bind_operators(py::module_& module);
void bind_equations(py::module_& module);
void bind_scans(py::module_& module);
void bind_recovery(py::module_& module);

}  // namespace clce::bindings
