#include "convert.hpp"

namespace clce::bindings {

void bind_equations(py::module_&) {}

}  // namespace clce::bindings
