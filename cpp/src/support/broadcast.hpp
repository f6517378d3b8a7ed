#pragma once

#include "clce/stack.hpp"

namespace clce {

/// An element of a stack whose axes of length 1 are repeated.
inline float broadcast_at(Input stack, Index slice, Index row, Index col) {
  return stack.slice(stack.slices > 1 ? slice : 0)
      .row(stack.rows > 1 ? row : 0)[stack.cols > 1 ? col : 0];
}

}  // namespace clce
