// Arrays in, views out, and the GIL. The bindings are strict: they take only C-contiguous float32
// stacks and never copy. The Python layer does the forgiving.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <optional>
#include <thread>
#include <vector>

#include "clce/error.hpp"
#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/per_slice.hpp"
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

/// Empty for None.
inline Input input(const std::optional<Array>& array) { return array ? input(*array) : Input(); }

/// Runs step(), which may take the GIL. While Python exits, that ends a daemon thread by unwinding
/// its stack, which OpenMP does not survive. So the thread waits for the end of the process.
template <class Step>
void unless_python_exits(const Step& step) {
  try {
    step();
  } catch (const std::exception&) {
    throw;
  } catch (...) {
    while (true) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

/// Releases the GIL for its lifetime.
class ReleasedGil {
 public:
  ReleasedGil() = default;
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
  ~ReleasedGil() {
    unless_python_exits([&] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_ = PyEval_SaveThread();
};

/// Runs step() with the GIL, from a thread that has released it.
template <class Step>
void with_gil(const Step& step) {
  struct HeldGil {
    PyGILState_STATE state = PyGILState_Ensure();
    ~HeldGil() { PyGILState_Release(state); }
  };
  std::optional<HeldGil> held;
  unless_python_exits([&] {
    held.emplace();
    step();
  });
}

/// Returns work(execution), run without the GIL and stopped by Ctrl-C.
template <class Work>
auto run(int threads, const Callback& progress, const Work& work) {
  using Clock = std::chrono::steady_clock;
  Execution execution{.threads = threads};
  execution.interrupt = [last = Clock::now()]() mutable {
    // Taking the GIL can mean waiting for another thread, so do it rarely.
    if (Clock::now() - last < std::chrono::milliseconds(50)) return;
    with_gil([] {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    });
    last = Clock::now();
  };
  if (progress) {
    execution.progress = [&progress](Index done, Index total) {
      with_gil([&] { (*progress)(done, total); });
    };
  }
  const ReleasedGil released;
  return work(execution);
}

/// Calls Shared with the only geometry, or else PerSlice with them all.
template <auto Shared, auto PerSlice, class... Rest>
void dispatch(Input values, const std::vector<FanBeam>& geometries, const Rest&... rest) {
  if (geometries.size() == 1) {
    Shared(values, geometries[0], rest...);
  } else {
    PerSlice(values, geometries, rest...);
  }
}

/// Binds an operator (input, geometries, grid, output, options..., execution).
template <auto Shared, auto PerSlice, class... Options, class... Names>
void bind_operator(py::module_& module, const char* name, Names... option_names) {
  module.def(
      name,
      [](const Array& values, const std::vector<FanBeam>& geometries, const Grid& grid, Array& out,
         const Options&... options, int threads, const Callback& progress) {
        run(threads, progress, [&, from = input(values), to = output(out)](const auto& execution) {
          dispatch<Shared, PerSlice>(from, geometries, grid, to, options..., execution);
        });
      },
      "values"_a.noconvert(), "geometries"_a, "grid"_a, "out"_a.noconvert(), option_names...,
      "threads"_a, "progress"_a);
}

void bind_geometry(py::module_& module);
void bind_operators(py::module_& module);
void bind_equations(py::module_& module);
void bind_scans(py::module_& module);
void bind_recovery(py::module_& module);
void bind_tuning(py::module_& module);
void bind_cone_operators(py::module_& module);
void bind_cone_diagnosis(py::module_& module);

}  // namespace clce::bindings
