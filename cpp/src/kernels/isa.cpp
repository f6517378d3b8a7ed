#include "kernels/isa.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <limits>
#include <stdexcept>
#include <string_view>

#include "clce/execution.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

constexpr std::array<std::string_view, 3> isa_names = {"portable", "avx2", "avx512"};

Isa best_isa() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw")) {
    return Isa::avx512;
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return Isa::avx2;
#endif
  return Isa::portable;
}

Isa choose_isa() {
  const char* wanted = std::getenv("CLCE_ISA");
  if (wanted == nullptr || *wanted == '\0') return best_isa();
  const auto* name = std::ranges::find(isa_names, wanted);
  if (name == isa_names.end()) {
    throw std::invalid_argument(
        message("CLCE_ISA must be portable, avx2 or avx512, not '", wanted, "'"));
  }
  return std::min(best_isa(), static_cast<Isa>(name - isa_names.begin()));
}

}  // namespace

Isa active_isa() {
  static const Isa isa = choose_isa();
  return isa;
}

BuildInfo build_info() {
  return {
      .version = CLCE_VERSION,
#ifdef __clang__
      .compiler = __VERSION__,
#else
      .compiler = "GCC " __VERSION__,
#endif
      .isa = std::string(isa_names[static_cast<int>(active_isa())]),
      .available_isas = {isa_names.begin(), isa_names.begin() + static_cast<int>(best_isa()) + 1},
      .threads = worker_count({}, std::numeric_limits<Index>::max()),
  };
}

}  // namespace clce
