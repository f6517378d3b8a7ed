#include "convert.hpp"

namespace clce::bindings {

void bind_operators(py::module_&) {}

}  // namespace clce::bindings
