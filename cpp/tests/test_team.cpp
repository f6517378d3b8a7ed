// The scheduler. .ci/sanitize also runs this file under ThreadSanitizer.
#include <atomic>
#include <mutex>
#include <set>
#include <stdexcept>
#include <thread>
#include <vector>

#include "harness.hpp"
#include "support/parallel.hpp"

namespace clce::test {
namespace {

TEST(nested_loops_run_each_task_once_and_never_share_a_worker) {
  for (const int threads : {1, 2, 3, 16}) {
    const Execution execution{.threads = threads};
    std::vector<int> visits(5 * 7 * 11);
    std::atomic<bool> was_shared = false;
    for_each_slice(execution, 5, 1, [&](Index slice, const Execution& inner) {
      parallel_for(inner, 7, [&](Index row, int) {
        std::vector<std::atomic<bool>> is_busy(worker_count(inner, 11));
        parallel_for(inner, 11, [&](Index col, int worker) {
          if (is_busy.at(worker).exchange(true)) was_shared = true;
          ++visits[(slice * 7 + row) * 11 + col];
          std::this_thread::yield();
          is_busy[worker] = false;
        });
      });
    });
    CHECK(!was_shared && visits == std::vector(visits.size(), 1));
  }
}

TEST(one_team_serves_loops_of_any_size) {
  const Execution execution{.threads = 8};
  static std::atomic<int> serial = 0;
  std::mutex mutex;
  std::set<int> threads;
  with_team(execution, [&] {
    for (Index round = 0; round < 300; ++round) {
      parallel_for(execution, 1 + round % 9, [&](Index, int) {
        thread_local const int own = ++serial;
        const std::scoped_lock lock(mutex);
        threads.insert(own);
      });
    }
  });
  CHECK(threads.size() <= 8);
}

TEST(free_threads_help_within_a_slice) {
  std::atomic<int> arrived = 0;
  for_each_slice({.threads = 3}, 1, 1, [&](Index, const Execution& inner) {
    parallel_for(inner, 3, [&](Index, int) {
      // Each task waits for the others, so this ends only if three threads take part.
      for (++arrived; arrived < 3;) std::this_thread::yield();
    });
  });
  CHECK(arrived == 3);
}

TEST(a_failure_stops_the_other_slices_and_reaches_the_caller) {
  for (int round = 0; round < 30; ++round) {
    std::atomic<int> started = 0;
    const auto endless_but_one = [&](Index, const Execution& inner) {
      const bool fails = ++started == 3;
      while (true) {
        parallel_for(inner, 4, [&](Index index, int) {
          if (fails && index == 2) throw std::runtime_error("the cause");
        });
      }
    };
    CHECK_THROWS(std::runtime_error, "the cause",
                 for_each_slice({.threads = 4}, 50, 1, endless_but_one));
    CHECK(started <= 4);
  }
}

TEST(callbacks_run_on_the_calling_thread_even_while_it_waits) {
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<bool> was_elsewhere = false;
  std::atomic<bool> is_waiting = false;
  std::atomic<bool> is_endless = false;
  const Execution execution{
      .threads = 2,
      .progress =
          [&](Index, Index) {
            was_elsewhere = was_elsewhere || std::this_thread::get_id() != caller;
          },
      .interrupt =
          [&] {
            was_elsewhere = was_elsewhere || std::this_thread::get_id() != caller;
            if (is_waiting) throw std::runtime_error("stop");
          }};
  const auto task = [&](Index, const Execution& inner) {
    if (std::this_thread::get_id() == caller) {
      while (!is_endless) std::this_thread::yield();
      is_waiting = true;
      return;
    }
    for (is_endless = true;; std::this_thread::yield()) check_interrupt(inner);
  };
  CHECK_THROWS(std::runtime_error, "stop", for_each_slice(execution, 2, 1, task));
  CHECK(!was_elsewhere);
}

TEST(slices_that_need_much_memory_take_turns) {
  std::atomic<int> active = 0;
  std::atomic<bool> overlapped = false;
  for_each_slice({.threads = 4}, 20, 1e12, [&](Index, const Execution& inner) {
    if (++active > 1) overlapped = true;
    parallel_for(inner, 8, [](Index, int) { std::this_thread::yield(); });
    --active;
  });
  CHECK(!overlapped);
}

}  // namespace
}  // namespace clce::test
