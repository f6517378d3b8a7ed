// The one place where threads start.
#pragma once

#include <functional>

#include "clce/execution.hpp"

namespace clce {

/// How many workers parallel_for() uses at most for `count` tasks.
int worker_count(const Execution& execution, Index count);

/// Runs task(index, worker) for each index below `count`, in any order. `worker` picks scratch
/// memory and must not affect results. The first exception stops the loop and is rethrown.
void parallel_for(const Execution& execution, Index count,
                  const std::function<void(Index index, int worker)>& task);

inline void report(const Execution& execution, Index done, Index total) {
  if (execution.progress) execution.progress(done, total);
}

/// For an inner call, whose progress is not the caller's.
inline Execution quiet(const Execution& execution) {
  return {.threads = execution.threads, .interrupt = execution.interrupt};
}

}  // namespace clce
