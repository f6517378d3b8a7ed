// Views on the caller's memory. The library never owns an input or an output.
#pragma once

#include <cstddef>
#include <type_traits>

#include "clce/export.hpp"

namespace CLCE_PUBLIC clce {

using Index = std::ptrdiff_t;

/// A contiguous, row-major stack of equal 2-D slices: images as [slice][row][col], sinograms as
/// [slice][view][channel]. Inputs and outputs of one call must not overlap.
template <class T>
struct Stack {
  T* data = nullptr;
  Index slices = 0;
  Index rows = 0;
  Index cols = 0;

  Stack() = default;
  /// One slice.
  Stack(T* data, Index rows, Index cols) : Stack(data, 1, rows, cols) {}
  Stack(T* data, Index slices, Index rows, Index cols)
      : data(data), slices(slices), rows(rows), cols(cols) {}
  /// A writable view converts to a read-only one.
  template <class U>
    requires std::is_same_v<const U, T>
  Stack(const Stack<U>& other) : Stack(other.data, other.slices, other.rows, other.cols) {}

  [[nodiscard]] Index slice_size() const { return rows * cols; }
  [[nodiscard]] Index size() const { return slices * slice_size(); }
  /// The `count` slices from `first` on.
  [[nodiscard]] Stack slice(Index first, Index count = 1) const {
    return {data + first * slice_size(), count, rows, cols};
  }
  /// A row of the first slice.
  [[nodiscard]] T* row(Index index) const { return data + index * cols; }
};

using Input = Stack<const float>;
using Output = Stack<float>;

}  // namespace CLCE_PUBLIC clce
