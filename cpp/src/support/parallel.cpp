#include "support/parallel.hpp"

#include <omp.h>
#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <exception>
#include <stdexcept>

#include "support/message.hpp"

namespace clce {
namespace {

constexpr int max_threads = 1024;

#ifndef KMP_VERSION_MAJOR
// A forked child inherits GNU OpenMP's pool without its threads, and would wait for them for ever.
// Dropping the pool before the fork lets both sides start a new one. LLVM's runtime needs no help.
[[maybe_unused]] const int fork_handler =
    pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif

}  // namespace

int worker_count(const Execution& execution, Index count) {
  if (execution.threads < 0 || execution.threads > max_threads) {
    throw std::invalid_argument(
        message("threads must be between 1 and ", max_threads, ", not ", execution.threads));
  }
  const int threads = execution.threads > 0 ? execution.threads : omp_get_max_threads();
  return static_cast<int>(std::clamp<Index>(count, 1, threads));
}

void parallel_for(const Execution& execution, Index count,
                  const std::function<void(Index, int)>& task) {
  std::atomic<Index> next = 0;
  std::atomic_flag failed;
  std::exception_ptr failure;
  const auto work = [&](int worker) {
    try {
      for (Index index = next++; index < count; index = next++) {
        if (worker == 0 && execution.interrupt) execution.interrupt();
        task(index, worker);
      }
    } catch (...) {
      next = count;
      if (!failed.test_and_set()) failure = std::current_exception();
    }
  };
  const int workers = worker_count(execution, count);
  if (workers == 1) {
    work(0);
  } else {
#pragma omp parallel num_threads(workers)
    work(omp_get_thread_num());
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace clce
