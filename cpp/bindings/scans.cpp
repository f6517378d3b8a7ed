#include "convert.hpp"

namespace clce::bindings {

void bind_scans(py::module_&) {}

}  // namespace clce::bindings
