// The threads of one call, and the loops that they share.
//
// Any task may start a loop of its own. A free thread joins the oldest loop that has tasks left, so
// threads take whole slices while there are any, and then help within the slices that remain.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <vector>

#include "clce/stack.hpp"

namespace clce {

using Task = std::function<void(Index index, int worker)>;

class Team {
 public:
  /// Runs call() on the calling thread, with others at hand. Only that thread calls `interrupt`.
  static void serve(int threads, const std::function<void()>& interrupt,
                    const std::function<void()>& call);
  /// The team that this thread is in, if any.
  static Team* current();

  /// Returns when all tasks have run, on up to `workers` threads. The caller is worker 0.
  void run(Index count, int workers, const Task& task);
  /// Throws if the caller has interrupted, or a loop around this thread's task has failed.
  void check_in() const;
  /// Whether this is the thread that called serve().
  [[nodiscard]] static bool is_lead();

 private:
  struct Loop;
  struct Member;
  static thread_local Member member;

  explicit Team(const std::function<void()>& interrupt) : interrupt_(interrupt) {}

  void work_on(Loop& loop, int worker);
  /// Joins loops of at least that depth, or waits, until done() holds under the lock.
  void help(int least_depth, const std::function<bool()>& done, Loop* own);
  void announce();

  const std::function<void()>& interrupt_;
  std::mutex mutex_;
  std::condition_variable changed_;
  /// Counts the announcements, so that a thread can watch for one without the lock.
  std::atomic<unsigned> changes_ = 0;
  std::vector<Loop*> loops_;
  bool is_dismissed_ = false;
};

}  // namespace clce
