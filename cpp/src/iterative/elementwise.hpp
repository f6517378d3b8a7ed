// Loops over whole arrays, in fixed blocks so that sums do not depend on the threads.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {

inline constexpr Index elementwise_block = 8192;

/// Calls body(i) for each i below size. No call may depend on another.
template <class Body>
void for_each_element(const Execution& execution, Index size, const Body& body) {
  parallel_for(execution, ceil_div(size, elementwise_block), [&](Index block, int) {
    const Body own = body;
    const Index last = std::min(size, (block + 1) * elementwise_block);
#pragma omp simd
    for (Index i = block * elementwise_block; i < last; ++i) own(i);
  });
}

/// The sum of term(i).
template <class Term>
double sum_elements(const Execution& execution, Index size, const Term& term) {
  std::vector<double> sums(ceil_div(size, elementwise_block));
  parallel_for(execution, std::ssize(sums), [&](Index block, int) {
    const Term own = term;
    const Index last = std::min(size, (block + 1) * elementwise_block);
    // Short runs in float32 vectorise, and lose little.
    constexpr Index run = 256;
    double total = 0;
    for (Index first = block * elementwise_block; first < last; first += run) {
      const Index end = std::min(last, first + run);
      float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(8)
      for (Index i = first; i < end; ++i) sum += own(i);
      total += sum;
    }
    sums[block] = total;
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

inline double dot(const Execution& execution, Input a, Input b) {
  return sum_elements(execution, a.size(), [=](Index i) { return a.data[i] * b.data[i]; });
}

/// out = a + scale * b. `out` may be `a` or `b`.
inline void add_scaled(const Execution& execution, Input a, double scale, Input b, Output out) {
  for_each_element(execution, a.size(), [=, factor = static_cast<float>(scale)](Index i) {
    out.data[i] = a.data[i] + factor * b.data[i];
  });
}

}  // namespace clce
