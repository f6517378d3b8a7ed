#include "convert.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace clce::bindings;
  module.doc() = "The native core of clce. Use it through the functions of the clce package.";

  py::register_exception<clce::GeometryError>(module, "GeometryError", PyExc_ValueError);
  py::register_exception<clce::DataError>(module, "DataError", PyExc_ValueError);
  module.def("build_info", [] {
    const clce::BuildInfo info = clce::build_info();
    return py::dict("version"_a = info.version, "compiler"_a = info.compiler, "isa"_a = info.isa,
                    "available_isas"_a = info.available_isas, "threads"_a = info.threads);
  });

  bind_geometry(module);
  bind_operators(module);
  bind_equations(module);
  bind_scans(module);
  bind_recovery(module);
  bind_tuning(module);
  bind_cone_operators(module);
  bind_cone_diagnosis(module);
}
