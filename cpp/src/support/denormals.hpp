#pragma once

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace clce {

/// While it lives, this thread rounds results below 1e-38 to 0. Many x86 CPUs take a hundred times
/// longer over such numbers.
class [[maybe_unused]] FlushDenormals {
#ifdef __x86_64__
 public:
  FlushDenormals() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON); }
  ~FlushDenormals() { _mm_setcsr(saved_); }
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace clce
