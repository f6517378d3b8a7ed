// Copies a rectangle of floats that may be transposed or reversed on the way.
#pragma once

#include "clce/stack.hpp"
#include "kernels/isa.hpp"

namespace clce {

/// Element (row, col) is data[row * row_step + col * col_step].
template <class T>
struct Strided {
  T* data;
  Index row_step;
  Index col_step;
};

struct BlockKernels {
  /// Fast if each side has a step of 1 or -1. The two must not overlap.
  using Kernel = void (*)(Strided<const float> from, Strided<float> to, Index rows, Index cols);
  Kernel copy;
  Kernel add;

  template <Isa>
  static BlockKernels make();
};

}  // namespace clce
