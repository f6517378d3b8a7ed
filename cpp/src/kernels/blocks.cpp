#include "kernels/blocks.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

// The two sides of a copy. Each change of coordinates applies to both.
struct Transfer {
  Strided<const float> from;
  Strided<float> to;
  Index rows;
  Index cols;

  [[nodiscard]] Transfer transposed() const {
    return {
        {from.data, from.col_step, from.row_step}, {to.data, to.col_step, to.row_step}, cols, rows};
  }
  [[nodiscard]] Transfer reversed() const {
    return {{source(0, cols - 1), from.row_step, -from.col_step},
            {target(0, cols - 1), to.row_step, -to.col_step},
            rows,
            cols};
  }
  [[nodiscard]] const float* source(Index row, Index col) const {
    return from.data + row * from.row_step + col * from.col_step;
  }
  [[nodiscard]] float* target(Index row, Index col) const {
    return to.data + row * to.row_step + col * to.col_step;
  }
};

template <bool Add, class V>
CLCE_INLINE void put(float* to, V value) {
  store(to, Add ? load<V>(to) + value : value);
}

// Of the first `rows` and `cols`, which are multiples of 4. The target's columns are adjacent.
template <bool Add, class ReadQuads>
CLCE_INLINE void move_quads(const Transfer& job, Index rows, Index cols, const ReadQuads& read) {
  for (Index row = 0; row < rows; row += 4) {
    const float* source = job.source(row, 0);
    float* target = job.target(row, 0);
    for (Index col = 0; col < cols; col += 4) {
      Floats<4> quads[4];
      read(source + col * job.from.col_step, quads);
      for (int i = 0; i < 4; ++i) put<Add>(target + i * job.to.row_step + col, quads[i]);
    }
  }
}

template <bool Add>
void move_block(Strided<const float> from, Strided<float> to, Index all_rows, Index all_cols) {
  using Quad = Floats<4>;
  Transfer job{from, to, all_rows, all_cols};
  if (job.to.col_step != 1 && job.to.col_step != -1) job = job.transposed();
  if (job.to.col_step < 0) job = job.reversed();
  if (job.from.row_step < 0) job = job.transposed().reversed().transposed();
  const Index down = job.from.row_step;
  const Index across = job.from.col_step;
  const bool is_fast = job.to.col_step == 1 && (across == 1 || across == -1 || down == 1);
  const Index rows = is_fast ? job.rows / 4 * 4 : 0;
  const Index cols = job.cols / 4 * 4;
  if (across == 1) {
    move_quads<Add>(job, rows, cols, [=](const float* source, Quad* quads) {
      for (int i = 0; i < 4; ++i) quads[i] = load<Quad>(source + i * down);
    });
  } else if (across == -1) {
    move_quads<Add>(job, rows, cols, [=](const float* source, Quad* quads) {
      for (int i = 0; i < 4; ++i) {
        const Quad backwards = load<Quad>(source + i * down - 3);
        quads[i] = shuffle<[](int lane) { return 3 - lane; }>(backwards, backwards);
      }
    });
  } else {
    move_quads<Add>(job, rows, cols, [=](const float* source, Quad* quads) {
      for (int i = 0; i < 4; ++i) quads[i] = load<Quad>(source + i * across);
      transpose_quads(quads);
    });
  }
  for (Index row = cols < job.cols ? 0 : rows; row < job.rows; ++row) {
    for (Index col = row < rows ? cols : 0; col < job.cols; ++col)
      put<Add>(job.target(row, col), *job.source(row, col));
  }
}

}  // namespace

template <Isa>
BlockKernels BlockKernels::make() {
  return {.copy = move_block<false>, .add = move_block<true>};
}
template BlockKernels BlockKernels::make<this_isa>();

}  // namespace clce
