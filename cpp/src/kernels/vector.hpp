// One vector type on the compilers' vector extensions. Only files in this folder include it: each
// is compiled once for each instruction set.
//
// Keep kernels in an unnamed namespace and free of library templates that do real work. The linker
// keeps one copy of such a template, and it must not be one that this CPU cannot run.
#pragma once

#include <cstdint>
#include <type_traits>
#include <utility>

#ifdef __AVX__
#include <immintrin.h>
#endif

#include "clce/stack.hpp"
#include "kernels/isa.hpp"

#define CLCE_INLINE [[gnu::always_inline]] inline

namespace clce {
inline namespace CLCE_ISA {

inline constexpr Isa this_isa = Isa::CLCE_ISA;
/// Floats in one register.
inline constexpr int width = CLCE_VECTOR_FLOATS;

template <class T, int N>
struct VectorOf {
  typedef T type __attribute__((vector_size(N * sizeof(T))));  // NOLINT(modernize-use-using)
};
template <int N>
using Floats = typename VectorOf<float, N>::type;
template <int N>
using Ints = typename VectorOf<std::int32_t, N>::type;
using Vector = Floats<width>;
using IntVector = Ints<width>;

/// Loads and stores need no alignment.
template <class V = Vector>
CLCE_INLINE V load(const void* from) {
  V value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

template <class V>
CLCE_INLINE void store(void* to, V value) {
  __builtin_memcpy(to, &value, sizeof value);
}

template <class V = Vector>
CLCE_INLINE V splat(float value) {
  return value - V{};
}

template <class V>
CLCE_INLINE V min(V a, V b) {
  return a < b ? a : b;
}

template <class V>
CLCE_INLINE V max(V a, V b) {
  return a > b ? a : b;
}

// Against a constant, GCC makes a comparison and a mask of the above.
#ifdef __AVX__
CLCE_INLINE Floats<8> min(Floats<8> a, Floats<8> b) { return _mm256_min_ps(a, b); }
CLCE_INLINE Floats<8> max(Floats<8> a, Floats<8> b) { return _mm256_max_ps(a, b); }
#endif
#ifdef __AVX512F__
// The masks spare GCC 12's false warning about the plain forms.
CLCE_INLINE Floats<16> min(Floats<16> a, Floats<16> b) { return _mm512_maskz_min_ps(0xffff, a, b); }
CLCE_INLINE Floats<16> max(Floats<16> a, Floats<16> b) { return _mm512_maskz_max_ps(0xffff, a, b); }
#endif

/// The place, held in a register of its own. Loads at fixed distances from it are then one
/// micro-operation with their arithmetic, which base plus index is not on Intel's cores.
template <class T>
CLCE_INLINE T* in_register(T* place) {
  asm("" : "+r"(place));
  return place;
}

template <class T>
CLCE_INLINE T* at_bytes(T* base, std::uint32_t bytes) {
  using Byte = std::conditional_t<std::is_const_v<T>, const char, char>;
  return reinterpret_cast<T*>(in_register(reinterpret_cast<Byte*>(base) + bytes));
}

CLCE_INLINE Vector abs(Vector value) { return (Vector)((IntVector)value & 0x7fffffff); }

CLCE_INLINE Vector sqrt(Vector value) {
  for (int lane = 0; lane < width; ++lane) value[lane] = __builtin_sqrtf(value[lane]);
  return value;
}

CLCE_INLINE IntVector truncate(Vector value) { return __builtin_convertvector(value, IntVector); }
CLCE_INLINE Vector to_float(IntVector value) { return __builtin_convertvector(value, Vector); }

/// The part after the point, of values from 0 on.
CLCE_INLINE Vector fraction(Vector value) {
#ifdef __AVX512DQ__
  return _mm512_reduce_ps(value, _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC);
#else
  return value - to_float(truncate(value));
#endif
}

/// 0, 1, 2, ...
CLCE_INLINE Vector lane_numbers() {
  Vector numbers{};
  for (int lane = 0; lane < width; ++lane) numbers[lane] = static_cast<float>(lane);
  return numbers;
}

/// Lane i of the result is lane pick(i) of a followed by b.
template <auto pick, class V>
CLCE_INLINE V shuffle(V a, V b) {
  constexpr int size = sizeof(V) / sizeof(float);
  return [&]<int... I>(std::integer_sequence<int, I...>) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, pick(I)...);
#else
    return __builtin_shuffle(a, b, Ints<size>{pick(I)...});
#endif
  }(std::make_integer_sequence<int, size>{});
}

/// Of a 4 x 4 block, which every instruction set shuffles well.
CLCE_INLINE void transpose_quads(Floats<4>* rows) {
  constexpr auto low = [](int i) { return i / 2 + i % 2 * 4; };
  constexpr auto high = [](int i) { return 2 + i / 2 + i % 2 * 4; };
  const Floats<4> a = shuffle<low>(rows[0], rows[2]);
  const Floats<4> b = shuffle<low>(rows[1], rows[3]);
  const Floats<4> c = shuffle<high>(rows[0], rows[2]);
  const Floats<4> d = shuffle<high>(rows[1], rows[3]);
  rows[0] = shuffle<low>(a, b);
  rows[1] = shuffle<high>(a, b);
  rows[2] = shuffle<low>(c, d);
  rows[3] = shuffle<high>(c, d);
}

/// Lane i of the result is lane places[i] of `values`.
CLCE_INLINE Vector permute(Vector values, IntVector places) {
#if defined(__AVX2__) && CLCE_VECTOR_FLOATS == 8
  return _mm256_permutevar8x32_ps(values, load<__m256i>(&places));
#elif defined(__clang__)
  return [&]<int... I>(std::integer_sequence<int, I...>) {
    return Vector{values[places[I]]...};
  }(std::make_integer_sequence<int, width>{});
#else
  return __builtin_shuffle(values, places);
#endif
}

/// Whether permute() is one instruction.
inline constexpr bool has_permute = width > 4;

struct Pairs {
  Vector left;
  Vector right;
};

/// The float offsets[i] bytes past `base` and the next, in one 64-bit load a lane. That beats the
/// gather instructions, and the order of the loads keeps the shuffles within 128 bits.
CLCE_INLINE Pairs load_pairs(const float* base, const std::uint32_t* offsets) {
  const auto* bytes = reinterpret_cast<const char*>(base);
  using Doubles = VectorOf<double, width / 2>::type;
  const auto half = [&]<int... I>(std::integer_sequence<int, I...>, int first) {
    return (Vector)Doubles{load<double>(bytes + offsets[I / 2 * 4 + I % 2 + first])...};
  };
  const Vector low = half(std::make_integer_sequence<int, width / 2>{}, 0);
  const Vector high = half(std::make_integer_sequence<int, width / 2>{}, 2);
  constexpr auto even = [](int i) { return i / 4 * 4 + i % 2 * 2 + i / 2 % 2 * width; };
  constexpr auto odd = [](int i) { return i / 4 * 4 + i % 2 * 2 + i / 2 % 2 * width + 1; };
  return {shuffle<even>(low, high), shuffle<odd>(low, high)};
}

/// A run of Count floats as native vectors.
template <int Count>
struct Parts {
  static constexpr int size = Count < width ? Count : width;
  static constexpr int count = Count / size;
  using Part = Floats<size>;
};

/// Whether a comparison held in any lane.
CLCE_INLINE bool any(IntVector mask) {
#if defined(__AVX__) && CLCE_VECTOR_FLOATS == 8
  return _mm256_movemask_ps(load(&mask)) != 0;
#else
  std::int32_t bits = 0;
  for (int lane = 0; lane < width; ++lane) bits |= mask[lane];
  return bits != 0;
#endif
}

template <class V>
CLCE_INLINE float sum_lanes(V value) {
  constexpr int half = sizeof(V) / sizeof(float) / 2;
  if constexpr (half == 2) {
    value += shuffle<[](int i) { return i ^ 2; }>(value, value);
    return value[0] + value[1];
  } else {
    const auto* halves = reinterpret_cast<const char*>(&value);
    return sum_lanes(load<Floats<half>>(halves) + load<Floats<half>>(halves + sizeof(V) / 2));
  }
}

/// Lane by lane, of a vector's two halves.
template <class V>
CLCE_INLINE auto larger_half(V value) {
  using Half = Floats<sizeof(V) / sizeof(float) / 2>;
  const auto* halves = reinterpret_cast<const char*>(&value);
  return max(load<Half>(halves), load<Half>(halves + sizeof(Half)));
}

/// The largest lane of each of four vectors.
template <class V>
CLCE_INLINE Floats<4> largest_lanes(V a, V b, V c, V d) {
  constexpr int half = sizeof(V) / sizeof(float) / 2;
  if constexpr (half == 2) {
    Floats<4> rows[4] = {a, b, c, d};
    transpose_quads(rows);
    return max(max(rows[0], rows[1]), max(rows[2], rows[3]));
  } else {
    return largest_lanes(larger_half(a), larger_half(b), larger_half(c), larger_half(d));
  }
}

template <class V>
CLCE_INLINE float largest_lane(V value) {
  constexpr int half = sizeof(V) / sizeof(float) / 2;
  if constexpr (half == 2) {
    value = max(value, shuffle<[](int i) { return i ^ 2; }>(value, value));
    return max(value[0], value[1]);
  } else {
    return largest_lane(larger_half(value));
  }
}

}  // namespace CLCE_ISA
}  // namespace clce
