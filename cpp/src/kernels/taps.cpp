#include "kernels/taps.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

/// Independent sums in flight, to hide the latency of a multiply-add.
constexpr Index chains = 4;

template <int... K>
void sum_taps(const Tap* taps, float* out, Index size) {
  if (size < width) {
    for (Index i = 0; i < size; ++i) out[i] = (0.0F + ... + (taps[K].weight * taps[K].values[i]));
    return;
  }
  // Local copies, which a store to `out` cannot change.
  [[maybe_unused]] const float* const rows[] = {taps[K].values..., nullptr};
  [[maybe_unused]] const Vector weights[] = {splat(taps[K].weight)..., Vector{}};
  const auto at = [&]([[maybe_unused]] Index i) {
    Vector sum{};
    ((sum += weights[K] * load(rows[K] + i)), ...);
    return sum;
  };
  // The last vector overlaps the one before, so it is read before anything is written.
  const Vector last = at(size - width);
  Index i = 0;
  for (; i + chains * width <= size; i += chains * width) {
    Vector sums[chains];
    for (Index c = 0; c < chains; ++c) sums[c] = at(i + c * width);
    for (Index c = 0; c < chains; ++c) store(out + i + c * width, sums[c]);
  }
  for (; i + width < size; i += width) store(out + i, at(i));
  store(out + size - width, last);
}

float sum_squares(const float* values, Index size) {
  Vector sums[chains] = {};
  Index i = 0;
  for (; i + chains * width <= size; i += chains * width) {
    for (Index c = 0; c < chains; ++c) {
      const Vector value = load(values + i + c * width);
      sums[c] += value * value;
    }
  }
  float total = sum_lanes(sums[0] + sums[1] + sums[2] + sums[3]);
  for (; i < size; ++i) total += values[i] * values[i];
  return total;
}

template <int... K>
constexpr auto sum_of(std::integer_sequence<int, K...> /*taps*/) {
  return sum_taps<K...>;
}

template <int... Count>
TapKernels table(std::integer_sequence<int, Count...> /*counts*/) {
  return {.sum = {sum_of(std::make_integer_sequence<int, Count>{})...}, .sum_squares = sum_squares};
}

}  // namespace

template <Isa>
TapKernels TapKernels::make() {
  return table(std::make_integer_sequence<int, max_taps + 1>{});
}
template TapKernels TapKernels::make<this_isa>();

}  // namespace clce
