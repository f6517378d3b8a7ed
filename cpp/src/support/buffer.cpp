#include "support/buffer.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace clce {

void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] Index bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = std::size_t{1} << 21;
  auto space = static_cast<std::size_t>(bytes);
  // Only a hint, so a refusal changes nothing.
  if (std::align(page, page, data, space) != nullptr)
    madvise(data, space / page * page, MADV_HUGEPAGE);
#endif
}

}  // namespace clce
