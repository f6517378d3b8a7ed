#include "support/team.hpp"

#include <algorithm>
#include <chrono>
#include <exception>
#include <thread>
#include <utility>

#include "support/threads.hpp"

namespace clce {
namespace {

// Unwinds a task whose outer loop has failed. That loop reports its own failure instead.
struct Abandoned : std::exception {};

}  // namespace

struct Team::Loop {
  const Task& task;
  Index count;
  int most_workers;
  /// The loop whose task started this one.
  const Loop* outer;
  int depth = outer == nullptr ? 0 : outer->depth + 1;
  std::atomic<Index> next = 0;
  std::atomic<bool> has_failed = false;
  std::exception_ptr failure = {};
  /// These two are guarded by the team's lock.
  int workers = 1;
  int busy_helpers = 0;

  // Only within a handler.
  void fail() {
    if (!has_failed.exchange(true)) failure = std::current_exception();
    next = count;
  }
};

struct Team::Member {
  Team* team = nullptr;
  bool is_lead = false;
  const Loop* loop = nullptr;
};

thread_local Team::Member Team::member;

Team* Team::current() { return member.team; }
bool Team::is_lead() { return member.team == nullptr || member.is_lead; }

void Team::serve(int threads, const std::function<void()>& interrupt,
                 const std::function<void()>& call) {
  Team team(interrupt);
  std::exception_ptr failure;
  const auto lead = [&] {
    member = {.team = &team, .is_lead = true};
    try {
      call();
    } catch (...) {
      failure = std::current_exception();
    }
    member = {};
    const std::scoped_lock lock(team.mutex_);
    team.is_dismissed_ = true;
    team.announce();
  };
  const auto help = [&] {
    member = {.team = &team};
    team.help(0, [&] { return team.is_dismissed_; }, nullptr);
    member = {};
  };
  run_on_threads(threads, lead, help);
  if (failure) std::rethrow_exception(failure);
}

void Team::check_in() const {
  for (const Loop* loop = member.loop; loop != nullptr; loop = loop->outer) {
    if (loop->has_failed) throw Abandoned();
  }
  if (member.is_lead && interrupt_) interrupt_();
}

void Team::announce() {
  ++changes_;
  changed_.notify_all();
}

void Team::work_on(Loop& loop, int worker) {
  const Loop* before = std::exchange(member.loop, &loop);
  try {
    for (Index index = loop.next++; index < loop.count; index = loop.next++) {
      check_in();
      loop.task(index, worker);
    }
  } catch (...) {
    loop.fail();
  }
  member.loop = before;
}

void Team::run(Index count, int workers, const Task& task) {
  Loop loop{.task = task, .count = count, .most_workers = workers, .outer = member.loop};
  if (workers > 1) {
    const std::scoped_lock lock(mutex_);
    loops_.push_back(&loop);
    announce();
  }
  work_on(loop, 0);
  if (workers > 1) {
    {
      const std::scoped_lock lock(mutex_);
      std::erase(loops_, &loop);
    }
    // A task as coarse as this loop's own would keep the caller waiting.
    help(loop.depth + 1, [&] { return loop.busy_helpers == 0; }, &loop);
  }
  if (loop.failure) std::rethrow_exception(loop.failure);
}

void Team::help(int least_depth, const std::function<bool()>& done, Loop* own) {
  using namespace std::chrono_literals;
  const auto has_room = [&](const Loop* loop) {
    return loop->depth >= least_depth && loop->next < loop->count &&
           loop->workers < loop->most_workers;
  };
  std::unique_lock lock(mutex_);
  while (!done()) {
    if (const auto found = std::ranges::find_if(loops_, has_room); found != loops_.end()) {
      Loop& loop = **found;
      const int worker = loop.workers++;
      ++loop.busy_helpers;
      lock.unlock();
      work_on(loop, worker);
      lock.lock();
      if (--loop.busy_helpers == 0) announce();
      continue;
    }
    // The next loop often comes sooner than a sleeping thread could wake.
    const unsigned seen = changes_;
    lock.unlock();
    const auto patience = std::chrono::steady_clock::now() + 200us;
    while (changes_ == seen && std::chrono::steady_clock::now() < patience)
      std::this_thread::yield();
    if (own != nullptr && changes_ == seen) {
      try {
        check_in();
      } catch (...) {
        own->fail();
      }
    }
    lock.lock();
    changed_.wait_for(lock, 20ms, [&] { return changes_ != seen; });
  }
}

}  // namespace clce
