#pragma once

#include <cstdint>

namespace clce {

/// In bytes.
inline constexpr int cache_line = 64;

/// Asks for a cache line. The address is a number, as it may lie outside any array.
[[gnu::always_inline]] inline void prefetch(std::uintptr_t address) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);
}

}  // namespace clce
