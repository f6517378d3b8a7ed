#include "convert.hpp"

namespace clce::bindings {

void bind_recovery(py::module_&) {}

}  // namespace clce::bindings
