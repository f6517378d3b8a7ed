// How a call runs: threads, progress, interruption and the instruction set.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "clce/stack.hpp"

namespace CLCE_PUBLIC clce {

/// The last argument of every heavy call. Results do not depend on it.
///
/// Both callbacks run on the calling thread. An exception from either stops the call and reaches
/// the caller; the output is then unfinished.
struct Execution {
  /// 0 takes every core, unless OMP_NUM_THREADS is set.
  int threads = 0;
  /// Called as the work advances, last with done == total.
  std::function<void(Index done, Index total)> progress = {};
  /// Called often, between small pieces of work, as a chance to throw.
  std::function<void()> interrupt = {};
};

struct BuildInfo {
  std::string version;
  std::string compiler;
  /// The instruction set in use: "portable", "avx2" or "avx512". It is the best that the CPU has,
  /// unless the environment variable CLCE_ISA names a lower one before the first call.
  std::string isa;
  /// The instruction sets that this CPU can run, lowest first.
  std::vector<std::string> available_isas;
  /// The default thread count.
  int threads = 0;
};

BuildInfo build_info();

}  // namespace CLCE_PUBLIC clce
