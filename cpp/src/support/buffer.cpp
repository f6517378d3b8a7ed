#include "support/buffer.hpp"

#include "support/prefetch.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

namespace clce {
namespace {

// They save page faults and TLB misses. Only a hint, so a refusal changes nothing.
void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = std::size_t{1} << 21;
  if (std::align(page, page, data, bytes) != nullptr)
    madvise(data, bytes / page * page, MADV_HUGEPAGE);
#endif
}

}  // namespace

// Aligned by hand: glibc does not reuse an aligned block for the next request of its size, so
// repeated calls would take more and more memory.
Block::Block(std::size_t bytes) {
  std::size_t space = bytes + cache_line;
  storage_ = std::make_unique_for_overwrite<std::byte[]>(space);
  data_ = storage_.get();
  std::align(cache_line, bytes, data_, space);
  prefer_huge_pages(data_, bytes);
#ifdef __SANITIZE_ADDRESS__
  ASAN_POISON_MEMORY_REGION(storage_.get(), bytes + cache_line);
  ASAN_UNPOISON_MEMORY_REGION(data_, bytes);
#endif
}

}  // namespace clce
