#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>

#include "clce/stack.hpp"

namespace clce {

/// Unset bytes on a cache-line boundary.
class Block {
 public:
  Block() = default;
  explicit Block(std::size_t bytes);

  [[nodiscard]] void* data() const { return data_; }

 private:
  std::unique_ptr<std::byte[]> storage_;
  void* data_ = nullptr;
};

/// Scratch memory. It starts unset, so that the threads which fill it
/// are the ones that touch its pages first.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size) : block_(size * sizeof(T)), size_(size) {}
  Buffer(Index size, T value) : Buffer(size) { std::fill_n(data(), size, value); }

  [[nodiscard]] T* data() const { return static_cast<T*>(block_.data()); }
  [[nodiscard]] Index size() const { return size_; }
  T& operator[](Index index) const { return data()[index]; }

 private:
  Block block_;
  Index size_ = 0;
};

/// Memory that is reused from call to call, and grows when it must.
class Scratch {
 public:
  /// The old contents are lost.
  float* take(Index size) {
    if (buffer_.size() < size) {
      buffer_ = {};
      buffer_ = Buffer<float>(size);
    }
    return buffer_.data();
  }

 private:
  Buffer<float> buffer_;
};

/// A 2-D scratch array that passes for a one-slice Input or Output.
class Plane : public Output {
 public:
  Plane(Index rows, Index cols) : Output(nullptr, rows, cols), storage_(rows * cols) {
    data = storage_.data();
  }
  Plane(Index rows, Index cols, float value) : Plane(rows, cols) {
    std::fill_n(data, size(), value);
  }

 private:
  Buffer<float> storage_;
};

}  // namespace clce
