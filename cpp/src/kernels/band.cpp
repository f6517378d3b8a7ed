#include "kernels/band.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

constexpr int part_size = width / 2;
constexpr int part_count = fft_lanes / part_size;
using Part = VectorOf<double, part_size>::type;

// One entry of all eight matrices, in registers.
struct Value {
  Part part[part_count];
};

CLCE_INLINE Value read(const DoubleLanes& from) {
  Value value;
  for (int p = 0; p < part_count; ++p) value.part[p] = load<Part>(from.lane + p * part_size);
  return value;
}

CLCE_INLINE void write(DoubleLanes& to, const Value& value) {
  for (int p = 0; p < part_count; ++p) store(to.lane + p * part_size, value.part[p]);
}

CLCE_INLINE Value times(Value a, const Value& b) {
  for (int p = 0; p < part_count; ++p) a.part[p] *= b.part[p];
  return a;
}

// a - b c
CLCE_INLINE Value less(Value a, const Value& b, const Value& c) {
  for (int p = 0; p < part_count; ++p) a.part[p] -= b.part[p] * c.part[p];
  return a;
}

CLCE_INLINE Index reach_of(const BandMatrix& matrix, Index i) {
  return min(matrix.reach, matrix.size - 1 - i);
}

// The diagonal ends up as 1 / D.
void factor_band(const BandMatrix& matrix) {
  const Index stride = matrix.reach + 1;
  for (Index i = 0; i < matrix.size; ++i) {
    DoubleLanes* column = matrix.entries + i * stride;
    const Index reach = reach_of(matrix, i);
    Value inverse = read(column[0]);
    for (Part& part : inverse.part) part = 1 / part;
    write(column[0], inverse);
    for (Index d = 1; d <= reach; ++d) {
      const Value multiplier = times(read(column[d]), inverse);
      DoubleLanes* later = column + d * stride - d;
      for (Index e = d; e <= reach; ++e) {
        write(later[e], less(read(later[e]), multiplier, read(column[e])));
      }
      write(column[d], multiplier);
    }
  }
}

void solve_band(const BandMatrix& factors, DoubleLanes* values) {
  const Index stride = factors.reach + 1;
  for (Index i = 0; i < factors.size; ++i) {
    const DoubleLanes* column = factors.entries + i * stride;
    const Value value = read(values[i]);
    for (Index d = 1, reach = reach_of(factors, i); d <= reach; ++d) {
      write(values[i + d], less(read(values[i + d]), read(column[d]), value));
    }
  }
  for (Index i = factors.size - 1; i >= 0; --i) {
    const DoubleLanes* column = factors.entries + i * stride;
    Value value = times(read(values[i]), read(column[0]));
    for (Index d = reach_of(factors, i); d > 0; --d) {
      value = less(value, read(column[d]), read(values[i + d]));
    }
    write(values[i], value);
  }
}

// Takahashi's recurrence: a column of the inverse is minus the later ones times the factor's.
void invert_band(const BandMatrix& factors, DoubleLanes* scratch) {
  const Index stride = factors.reach + 1;
  for (Index i = factors.size - 1; i >= 0; --i) {
    DoubleLanes* column = factors.entries + i * stride;
    const Index reach = reach_of(factors, i);
    for (Index d = 1; d <= reach; ++d) write(scratch[d], {});
    Value diagonal = read(column[0]);
    for (Index d = 1; d <= reach; ++d) {
      const DoubleLanes* later = column + d * stride - d;
      const Value multiplier = read(column[d]);
      Value sum = less(read(scratch[d]), read(later[d]), multiplier);
      for (Index e = d + 1; e <= reach; ++e) {
        const Value entry = read(later[e]);
        sum = less(sum, entry, read(column[e]));
        write(scratch[e], less(read(scratch[e]), entry, multiplier));
      }
      write(column[d], sum);
      diagonal = less(diagonal, sum, multiplier);
    }
    write(column[0], diagonal);
  }
}

}  // namespace

template <Isa>
BandKernels BandKernels::make() {
  return {.factor = factor_band, .solve = solve_band, .invert = invert_band};
}
template BandKernels BandKernels::make<this_isa>();

}  // namespace clce
