// Loops over whole arrays, in fixed blocks so that sums do not depend on the threads.
#pragma once

#include <algorithm>
#include <vector>

#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {

/// A run of elements. A dozen arrays' worth of it fits the cache.
struct ElementBlock {
  Index first;
  Index count;

  [[nodiscard]] Index end() const { return first + count; }

  /// out = a + scale * b. `out` may be `a` or `b`.
  void add_scaled(Input a, double scale, Input b, Output out) const {
    const auto factor = static_cast<float>(scale);
#pragma omp simd
    for (Index i = first; i < end(); ++i) out.data[i] = a.data[i] + factor * b.data[i];
  }

  void scale(Input a, double scale, Output out) const {
    const auto factor = static_cast<float>(scale);
#pragma omp simd
    for (Index i = first; i < end(); ++i) out.data[i] = factor * a.data[i];
  }

  [[nodiscard]] double dot(Input a, Input b) const {
    // Short sums in float32 vectorise, and lose little.
    constexpr Index lanes = 16;
    float sums[lanes] = {};
    Index i = first;
    for (; i + lanes <= end(); i += lanes) {
#pragma omp simd
      for (Index lane = 0; lane < lanes; ++lane) sums[lane] += a.data[i + lane] * b.data[i + lane];
    }
    double total = 0;
    for (; i < end(); ++i) total += a.data[i] * b.data[i];
    for (const float sum : sums) total += sum;
    return total;
  }
};

/// Calls body(block, sums) for blocks that cover `size` elements. Each call writes `terms` sums,
/// and their totals are returned.
template <class Body>
std::vector<double> sum_over_blocks(const Execution& execution, Index size, Index terms,
                                    const Body& body) {
  constexpr Index block_size = 4096;
  const Index blocks = ceil_div(size, block_size);
  std::vector<double> sums(blocks * terms);
  parallel_for(execution, blocks, [&](Index index, int) {
    const Index first = index * block_size;
    body(ElementBlock{first, std::min(block_size, size - first)}, sums.data() + index * terms);
  });
  std::vector<double> totals(terms);
  for (Index i = 0; i < blocks * terms; ++i) totals[i % terms] += sums[i];
  return totals;
}

/// Calls body(index) for each of `size` elements.
template <class Body>
void for_each_element(const Execution& execution, Index size, const Body& body) {
  sum_over_blocks(execution, size, 0, [&](ElementBlock block, double*) {
    for (Index i = block.first; i < block.end(); ++i) body(i);
  });
}

/// out = a + scale * b. `out` may be `a` or `b`.
inline void add_scaled(const Execution& execution, Input a, double scale, Input b, Output out) {
  sum_over_blocks(execution, a.size(), 0,
                  [&](ElementBlock block, double*) { block.add_scaled(a, scale, b, out); });
}

}  // namespace clce
