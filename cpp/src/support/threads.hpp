// The one place where threads start: OpenMP's, or standard threads in a build without it.
#pragma once

#include <functional>

namespace clce {

/// Every core, unless OMP_NUM_THREADS says otherwise.
int default_thread_count();

/// Runs lead() on the calling thread, and help() on up to `threads` - 1 others. Returns when all
/// have. Neither may throw.
void run_on_threads(int threads, const std::function<void()>& lead,
                    const std::function<void()>& help);

}  // namespace clce
