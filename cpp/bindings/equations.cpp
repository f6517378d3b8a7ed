#include "clce/equations.hpp"

#include "convert.hpp"

namespace clce::bindings {

void bind_equations(py::module_& module) {
  py::class_<WeightedEquation>(module, "WeightedEquation")
      .def(py::init<int, double>(), "equation"_a, "weight"_a);
}

}  // namespace clce::bindings
