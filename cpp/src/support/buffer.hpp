#pragma once

#include <algorithm>
#include <memory>
#include <new>

#include "clce/stack.hpp"

namespace clce {

/// Asks for huge pages under a large block, which saves page faults and TLB misses.
void prefer_huge_pages(void* data, Index bytes);

/// Scratch memory on a cache-line boundary. It starts unset, so that the threads which fill it
/// are the ones that touch its pages first.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size)
      : data_(static_cast<T*>(::operator new(size * sizeof(T), alignment))), size_(size) {
    prefer_huge_pages(data(), size * sizeof(T));
  }
  Buffer(Index size, T value) : Buffer(size) { std::fill_n(data(), size, value); }

  [[nodiscard]] T* data() const { return data_.get(); }
  [[nodiscard]] Index size() const { return size_; }
  T& operator[](Index index) const { return data()[index]; }

 private:
  static constexpr std::align_val_t alignment{64};
  struct Release {
    void operator()(T* data) const { ::operator delete(data, alignment); }
  };
  std::unique_ptr<T, Release> data_;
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
