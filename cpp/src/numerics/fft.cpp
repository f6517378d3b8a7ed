#include "numerics/fft.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "support/numbers.hpp"

namespace clce {

Index fast_length(Index minimum) {
  for (Index length = std::max<Index>(minimum, 1);; ++length) {
    Index rest = length;
    for (const int prime : {2, 3, 5}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) return length;
  }
}

Phase unit_phase(double angle) {
  return {static_cast<float>(std::cos(angle)), static_cast<float>(std::sin(angle))};
}

Fft::Fft(Index length) : length_(length) {
  Index rest = length;
  for (; rest % 4 == 0; rest /= 4) radices_.push_back(4);
  for (int radix = 2; radix <= max_radix; ++radix) {
    for (; rest % radix == 0; rest /= radix) radices_.push_back(radix);
  }
  if (rest > 1) {
    plan_convolution();
    return;
  }
  // In float64 the recurrence drifts far less than float32 can show.
  const std::complex<double> step = std::polar(1.0, -two_pi / length);
  std::complex<double> root = 1;
  roots_.reserve(length);
  for (Index k = 0; k < length; ++k, root *= step)
    roots_.push_back({static_cast<float>(root.real()), static_cast<float>(root.imag())});
}

void Fft::plan_convolution() {
  const Index size = fast_length(2 * length_ - 1);
  padded_ = std::make_unique<Fft>(size);
  const Buffer<ComplexLanes> signal = padded_->workspace();
  std::fill_n(signal.data(), size, ComplexLanes{});
  for (Index n = 0; n < length_; ++n) {
    chirp_.push_back(unit_phase(-pi * (n * n % (2 * length_)) / length_));
    for (const Index place : {n, (size - n) % size}) {
      signal[place].re(0) = chirp_[n].re / size;
      signal[place].im(0) = -chirp_[n].im / size;
    }
  }
  padded_->transform_directly(signal.data(), false);
  for (Index k = 0; k < size; ++k) chirp_spectrum_.push_back({signal[k].re(0), signal[k].im(0)});
}

Buffer<ComplexLanes> Fft::workspace() const {
  return Buffer<ComplexLanes>(2 * (padded_ ? padded_->length() : length_));
}

std::vector<Buffer<ComplexLanes>> Fft::workspaces(int workers) const {
  std::vector<Buffer<ComplexLanes>> spaces(workers);
  for (auto& space : spaces) space = workspace();
  return spaces;
}

void Fft::transform(ComplexLanes* data, bool inverse) const {
  if (!padded_) {
    transform_directly(data, inverse);
    return;
  }
  const auto multiply = kernels<FftKernels>().multiply;
  multiply(data, chirp_.data(), length_, data, inverse);
  std::fill(data + length_, data + padded_->length(), ComplexLanes{});
  padded_->transform_directly(data, false);
  multiply(data, chirp_spectrum_.data(), padded_->length(), data, inverse);
  padded_->transform_directly(data, true);
  multiply(data, chirp_.data(), length_, data, inverse);
}

void Fft::transform_directly(ComplexLanes* data, bool inverse) const {
  const auto pass = kernels<FftKernels>().pass;
  ComplexLanes* from = data;
  ComplexLanes* to = data + length_;
  Index stride = 1;
  for (const int radix : radices_) {
    const Index count = length_ / (stride * radix);
    // The last pass reads and writes the same places, so it can always end in `data`.
    pass({radix, count, stride, roots_.data()}, from, count == 1 ? data : to, inverse);
    std::swap(from, to);
    stride *= radix;
  }
}

}  // namespace clce
