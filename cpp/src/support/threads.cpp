#include "support/threads.hpp"

#ifdef _OPENMP
#include <omp.h>
#if !defined(KMP_VERSION_MAJOR) && !defined(_WIN32)
#include <pthread.h>
#define CLCE_POOL_BREAKS_FORK
#endif
#else
#include <algorithm>
#include <cstdlib>
#include <system_error>
#include <thread>
#include <vector>
#ifdef __linux__
#include <sched.h>
#endif
#endif

namespace clce {

#ifdef _OPENMP

#ifdef CLCE_POOL_BREAKS_FORK
namespace {

// A forked child inherits GNU OpenMP's pool without its threads, and would wait for them for ever.
// Dropping the pool before the fork lets both sides start a new one. LLVM's runtime needs no help.
[[maybe_unused]] const int fork_handler =
    pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);

}  // namespace
#endif

int default_thread_count() { return omp_get_max_threads(); }

void run_on_threads(int threads, const std::function<void()>& lead,
                    const std::function<void()>& help) {
#pragma omp parallel num_threads(threads)
  (omp_get_thread_num() == 0 ? lead : help)();
}

#else

int default_thread_count() {
  static const int count = [] {
    const char* text = std::getenv("OMP_NUM_THREADS");
    const long wanted = text == nullptr ? 0 : std::strtol(text, nullptr, 10);
    if (wanted > 0) return static_cast<int>(std::min(wanted, 1024L));
#ifdef __linux__
    // A batch system or a container may allow only some of the cores.
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
    return static_cast<int>(std::max(std::thread::hardware_concurrency(), 1U));
  }();
  return count;
}

void run_on_threads(int threads, const std::function<void()>& lead,
                    const std::function<void()>& help) {
  std::vector<std::thread> helpers;
  helpers.reserve(threads);
  while (std::ssize(helpers) + 1 < threads) {
    try {
      helpers.emplace_back(std::cref(help));
    } catch (const std::system_error&) {
      break;  // Fewer threads give the same result.
    }
  }
  lead();
  for (std::thread& helper : helpers) helper.join();
}

#endif

}  // namespace clce
