// For bench/many_cores.py alone.
#include "../src/support/parallel.hpp"
#include "convert.hpp"

namespace clce::bindings {
namespace {

// (seconds, [(workers, [task, ...]), ...])
py::tuple as_tuple(const TaskRecord& record) {
  py::list loops;
  for (const TaskRecord::Loop& loop : record.loops) {
    py::list tasks;
    for (const TaskRecord& task : loop.tasks) tasks.append(as_tuple(task));
    loops.append(py::make_tuple(loop.workers, tasks));
  }
  return py::make_tuple(record.seconds, loops);
}

}  // namespace

void bind_tracing(py::module_& module) {
  module.def(
      "record_tasks",
      [](const py::function& call) { return as_tuple(record_tasks([&] { call(); })); }, "call"_a);
}

}  // namespace clce::bindings
