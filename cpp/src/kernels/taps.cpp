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

/// `low` followed by `high`, from lane Count on. Going through their middle keeps the second
/// shuffle within 128 bits, and lets two slides share the first.
template <int Count>
CLCE_INLINE Vector slide(Vector low, Vector high) {
  const Vector next = shuffle<[](int i) { return i + 4; }>(low, high);
  return shuffle<[](int i) { return i % 4 + Count < 4 ? i + Count : i + Count - 4 + width; }>(low,
                                                                                              next);
}

template <bool HasBase>
void bend_taps(const Tap* taps, const float* base, float* out, Index size) {
  const Tap a = taps[0];
  const Tap b = taps[1];
  const Tap c = taps[2];
  const auto sum = [&]<class V>(V /*type*/, Index i) {
    return a.weight * load<V>(a.values + i) + b.weight * load<V>(b.values + i) +
           c.weight * load<V>(c.values + i);
  };
  const auto bent = [&]<class V>(V before, V at, V after, Index i) {
    const V difference = before + after - 2 * at;
    return HasBase ? load<V>(base + i) + difference : difference;
  };
  const auto direct = [&](auto type, Index i) {
    return bent(sum(type, i - 1), sum(type, i), sum(type, i + 1), i);
  };
  if (size < width) {
    for (Index i = 0; i < size; ++i) out[i] = direct(0.0F, i);
    return;
  }
  const Vector last = direct(Vector{}, size - width);
  Vector low = sum(Vector{}, -1);
  Index i = 0;
#pragma GCC unroll 4
  for (; i + 2 * width <= size + 2; i += width) {
    const Vector high = sum(Vector{}, i + width - 1);
    store(out + i, bent(low, slide<1>(low, high), slide<2>(low, high), i));
    low = high;
    // A sweep reads and writes a view by turns, which the hardware does not foresee: fetch the
    // next.
    __builtin_prefetch((HasBase ? out : c.values) + i + size);
  }
  if (i + width < size) store(out + i, direct(Vector{}, i));
  store(out + size - width, last);
}

void second_difference(const Tap* taps, const float* base, float* out, Index size) {
  (base != nullptr ? bend_taps<true> : bend_taps<false>)(taps, base, out, size);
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
  return {.sum = {sum_of(std::make_integer_sequence<int, Count>{})...},
          .second_difference = second_difference,
          .sum_squares = sum_squares};
}

}  // namespace

template <Isa>
TapKernels TapKernels::make() {
  return table(std::make_integer_sequence<int, max_taps + 1>{});
}
template TapKernels TapKernels::make<this_isa>();

}  // namespace clce
