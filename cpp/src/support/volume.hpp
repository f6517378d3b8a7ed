#pragma once

#include "support/buffer.hpp"

namespace clce {

/// A scratch stack that passes for an Input or Output.
class Volume : public Output {
 public:
  Volume(Index slices, Index rows, Index cols)
      : Output(nullptr, slices, rows, cols), storage_(slices * rows * cols) {
    data = storage_.data();
  }
  static Volume like(Input other) { return {other.slices, other.rows, other.cols}; }

 private:
  Buffer<float> storage_;
};

}  // namespace clce
