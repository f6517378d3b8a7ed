#include "kernels/fft.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

constexpr int part_size = width < fft_lanes ? width : fft_lanes;
using Part = Floats<part_size>;

struct Complex {
  Part re;
  Part im;
};

CLCE_INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
CLCE_INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
CLCE_INLINE Complex operator*(Complex a, float b) { return {a.re * b, a.im * b}; }
CLCE_INLINE Complex operator*(Complex a, Phase b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
CLCE_INLINE Complex times_i(Complex a) { return {-a.im, a.re}; }

template <bool Swap>
CLCE_INLINE Complex read(const ComplexLanes& from, int lane) {
  return {load<Part>(from.parts + (Swap ? fft_lanes : 0) + lane),
          load<Part>(from.parts + (Swap ? 0 : fft_lanes) + lane)};
}

template <bool Swap>
CLCE_INLINE void write(ComplexLanes& to, int lane, Complex value) {
  store(to.parts + (Swap ? fft_lanes : 0) + lane, value.re);
  store(to.parts + (Swap ? 0 : fft_lanes) + lane, value.im);
}

// A DFT of odd length. Inputs j and radix - j share a cosine and a sine, as do two outputs.
CLCE_INLINE void odd_butterfly(int radix, const Phase* roots, const Complex* in, Complex* out) {
  Complex sums[max_radix / 2 + 1];
  Complex differences[max_radix / 2 + 1];
  out[0] = in[0];
  for (int j = 1; 2 * j < radix; ++j) {
    sums[j] = in[j] + in[radix - j];
    differences[j] = in[j] - in[radix - j];
    out[0] = out[0] + sums[j];
  }
  for (int k = 1; 2 * k < radix; ++k) {
    Complex even = in[0];
    Complex odd = {};
    for (int j = 1, power = k; 2 * j < radix; ++j) {
      even = even + sums[j] * roots[power].re;
      odd = odd + differences[j] * roots[power].im;
      power += power + k < radix ? k : k - radix;
    }
    out[k] = even + times_i(odd);
    out[radix - k] = even - times_i(odd);
  }
}

// Radix 0 stands for any odd one, known only at run time.
template <int Radix, bool Swap>
void pass_of(const FftPass& pass, const ComplexLanes* in, ComplexLanes* out) {
  constexpr int capacity = Radix > 0 ? Radix : max_radix;
  const int radix = Radix > 0 ? Radix : pass.radix;
  const Index count = pass.count;
  const Index stride = pass.stride;
  Phase roots[capacity];
  for (int j = 0; j < radix; ++j) roots[j] = pass.roots[j * count * stride];
  for (Index p = 0; p < count; ++p) {
    Phase twiddles[capacity];
    for (int k = 0; k < radix; ++k) twiddles[k] = pass.roots[k * p * stride];
    for (Index q = 0; q < stride; ++q) {
      for (int lane = 0; lane < fft_lanes; lane += part_size) {
        Complex a[capacity] = {};
        Complex b[capacity];
        for (int j = 0; j < radix; ++j) a[j] = read<Swap>(in[q + stride * (p + count * j)], lane);
        if constexpr (Radix == 2) {
          b[0] = a[0] + a[1];
          b[1] = a[0] - a[1];
        } else if constexpr (Radix == 4) {
          const Complex turned = times_i(a[1] - a[3]);
          b[0] = (a[0] + a[2]) + (a[1] + a[3]);
          b[1] = (a[0] - a[2]) - turned;
          b[2] = (a[0] + a[2]) - (a[1] + a[3]);
          b[3] = (a[0] - a[2]) + turned;
        } else {
          odd_butterfly(radix, roots, a, b);
        }
        ComplexLanes* target = out + q + stride * radix * p;
        write<Swap>(target[0], lane, b[0]);
        for (int k = 1; k < radix; ++k) write<Swap>(target[stride * k], lane, b[k] * twiddles[k]);
      }
    }
  }
}

template <bool Swap>
void pass_in_direction(const FftPass& pass, const ComplexLanes* in, ComplexLanes* out) {
  const auto function = pass.radix == 4   ? pass_of<4, Swap>
                        : pass.radix == 2 ? pass_of<2, Swap>
                        : pass.radix == 3 ? pass_of<3, Swap>
                        : pass.radix == 5 ? pass_of<5, Swap>
                                          : pass_of<0, Swap>;
  function(pass, in, out);
}

void run_pass(const FftPass& pass, const ComplexLanes* in, ComplexLanes* out, bool inverse) {
  (inverse ? pass_in_direction<true> : pass_in_direction<false>)(pass, in, out);
}

void multiply_samples(const ComplexLanes* in, const Phase* factors, Index size, ComplexLanes* out,
                      bool conjugate) {
  for (Index k = 0; k < size; ++k) {
    const Phase factor = {factors[k].re, conjugate ? -factors[k].im : factors[k].im};
    for (int lane = 0; lane < fft_lanes; lane += part_size) {
      write<false>(out[k], lane, read<false>(in[k], lane) * factor);
    }
  }
}

void transpose_lanes(const ComplexLanes* in, ComplexLanes* out) {
  using Quad = Floats<4>;
  for (int part = 0; part < 2 * fft_lanes; part += 4) {
    for (int first = 0; first < fft_lanes; first += 4) {
      Quad rows[4];
      for (int i = 0; i < 4; ++i) rows[i] = load<Quad>(in[first + i].parts + part);
      transpose_quads(rows);
      for (int i = 0; i < 4; ++i)
        store(out[part % fft_lanes + i].parts + part / fft_lanes * fft_lanes + first, rows[i]);
    }
  }
}

}  // namespace

template <Isa>
FftKernels FftKernels::make() {
  return {.pass = run_pass, .multiply = multiply_samples, .transpose = transpose_lanes};
}
template FftKernels FftKernels::make<this_isa>();

}  // namespace clce
