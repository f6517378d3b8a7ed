// Loops that threads share.
#pragma once

#include <functional>
#include <vector>

#include "clce/execution.hpp"

namespace clce {

/// How many workers parallel_for() uses at most for `count` tasks.
int worker_count(const Execution& execution, Index count);

/// Runs task(index, worker) for each index below `count`, in any order. `worker` picks scratch
/// memory and must not affect results. A task may have loops of its own. The first exception stops
/// the loop and is rethrown.
void parallel_for(const Execution& execution, Index count,
                  const std::function<void(Index index, int worker)>& task);

/// Calls task(first, end) for blocks of `block` indices.
void parallel_blocks(const Execution& execution, Index count, Index block,
                     const std::function<void(Index first, Index end)>& task);

/// Keeps one team of threads for all the loops of call().
void with_team(const Execution& execution, const std::function<void()>& call);

/// Runs task(slice, inner) for several slices at a time, as far as their scratch memory of `bytes`
/// each allows, and reports them as progress. `inner` is for the task's own loops.
void for_each_slice(const Execution& execution, Index slices, double bytes,
                    const std::function<void(Index slice, const Execution& inner)>& task);

/// For a long task: throws if the call is to stop.
void check_interrupt(const Execution& execution);

inline void report(const Execution& execution, Index done, Index total) {
  if (execution.progress) execution.progress(done, total);
}

/// For an inner call, whose progress is not the caller's.
inline Execution quiet(const Execution& execution) {
  return {.threads = execution.threads, .interrupt = execution.interrupt};
}

}  // namespace clce
