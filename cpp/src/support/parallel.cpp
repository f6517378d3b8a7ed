#include "support/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <limits>
#include <stdexcept>

#include "support/message.hpp"
#include "support/numbers.hpp"
#include "support/team.hpp"
#include "support/threads.hpp"

namespace clce {
namespace {

constexpr int max_threads = 1024;
// For the slices that are worked on at one time.
constexpr double scratch_bytes_a_thread = 128 << 20;
constexpr double least_scratch_bytes = 512 << 20;

int team_size(const Execution& execution) {
  return worker_count(execution, std::numeric_limits<Index>::max());
}

}  // namespace

int worker_count(const Execution& execution, Index count) {
  if (execution.threads < 0 || execution.threads > max_threads) {
    throw std::invalid_argument(
        message("threads must be between 1 and ", max_threads, ", not ", execution.threads));
  }
  const int threads = execution.threads > 0 ? execution.threads : default_thread_count();
  return static_cast<int>(std::clamp<Index>(count, 1, threads));
}

void with_team(const Execution& execution, const std::function<void()>& call) {
  if (team_size(execution) == 1 || Team::current() != nullptr) {
    call();
  } else {
    Team::serve(team_size(execution), execution.interrupt, call);
  }
}

void check_interrupt(const Execution& execution) {
  if (const Team* team = Team::current()) {
    team->check_in();
  } else if (execution.interrupt) {
    execution.interrupt();
  }
}

void parallel_for(const Execution& execution, Index count,
                  const std::function<void(Index, int)>& task) {
  const int workers = worker_count(execution, count);
  if (workers == 1) {
    for (Index index = 0; index < count; ++index) {
      check_interrupt(execution);
      task(index, 0);
    }
  } else {
    with_team(execution, [&] { Team::current()->run(count, workers, task); });
  }
}

void parallel_blocks(const Execution& execution, Index count, Index block,
                     const std::function<void(Index, Index)>& task) {
  parallel_for(execution, ceil_div(count, block), [&](Index index, int) {
    task(index * block, std::min(count, (index + 1) * block));
  });
}

void for_each_slice(const Execution& execution, Index slices, double bytes,
                    const std::function<void(Index, const Execution&)>& task) {
  const int threads = team_size(execution);
  const double room = std::max(threads * scratch_bytes_a_thread, least_scratch_bytes) / bytes;
  Execution outer = quiet(execution);
  outer.threads = static_cast<int>(std::clamp<double>(room, 1, threads));
  std::atomic<Index> done = 0;
  with_team(execution, [&] {
    parallel_for(outer, slices, [&](Index slice, int) {
      // Finer tasks cost more in all, so a slice's are cut for about the threads that it will get.
      const Index beside =
          std::min<Index>(outer.threads, slices - slice / outer.threads * outer.threads);
      Execution inner = quiet(execution);
      inner.threads = static_cast<int>(std::min<Index>(threads, 2 * ceil_div(threads, beside)));
      task(slice, inner);
      const Index count = ++done;
      if (count < slices && Team::is_lead()) report(execution, count, slices);
    });
  });
  if (slices > 0) report(execution, slices, slices);
}

}  // namespace clce
