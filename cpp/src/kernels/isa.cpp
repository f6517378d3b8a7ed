#include "kernels/isa.hpp"

#ifdef __x86_64__
#include <cpuid.h>
#endif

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
  // Not __builtin_cpu_supports, which needs a runtime library that clang-cl does not link.
  unsigned version = 0;
  unsigned extended = 0;
  unsigned basic = 0;
  unsigned unused = 0;
  const auto has = [](unsigned flags, unsigned wanted) { return (flags & wanted) == wanted; };
  __get_cpuid(1, &version, &unused, &basic, &unused);
  if (!has(basic, bit_OSXSAVE | bit_AVX | bit_FMA)) return Isa::portable;
  __get_cpuid_count(7, 0, &version, &extended, &unused, &unused);
  // The registers that the operating system saves.
  unsigned saved = 0;
  __asm__("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
  if (has(saved, 0xe6) && has(extended, bit_AVX512F | bit_AVX512VL | bit_AVX512DQ | bit_AVX512BW))
    return Isa::avx512;
  if (has(saved, 0x06) && has(extended, bit_AVX2)) return Isa::avx2;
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
