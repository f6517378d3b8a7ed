#include <algorithm>
#include <complex>
#include <numeric>

#include "cases.hpp"
#include "harness.hpp"
#include "numerics/fft.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

using Signal = std::vector<std::complex<double>>;

double distance_from_dft(const Signal& signal, int sign, ComplexLanes* result, int lane) {
  const Index length = std::ssize(signal);
  Signal roots(length);
  for (Index k = 0; k < length; ++k) roots[k] = std::polar(1.0, sign * two_pi * k / length);
  double energy = 0;
  for (Index k = 0; k < length; k += 1 + length / 150) {
    std::complex<double> error(result[k].re(lane), result[k].im(lane));
    for (Index n = 0; n < length; ++n) error -= signal[n] * roots[k * n % length];
    energy += std::norm(error);
  }
  return std::sqrt(energy / std::min<Index>(length, 150));
}

TEST(fft_equals_the_naive_dft) {
  std::vector<Index> lengths(100);
  std::iota(lengths.begin(), lengths.end(), 1);
  lengths.insert(lengths.end(), {121, 194, 243, 256, 291, 625, 689, 961, 1009, 1164, 2328, 4096});
  Random random(0);
  for (const Index length : lengths) {
    const Fft fft(length);
    for (const int sign : {-1, 1}) {
      describe(message("length ", length, ", sign ", sign));
      const Buffer<ComplexLanes> workspace = fft.workspace();
      ComplexLanes dirt{};
      std::ranges::fill(dirt.parts, NAN);
      std::fill_n(workspace.data(), workspace.size(), dirt);
      std::vector<Signal> signals(fft_lanes);
      for (Index n = 0; n < length; ++n) {
        for (float& part : workspace[n].parts) part = random.real(-1, 1);
        for (int lane = 0; lane < fft_lanes; ++lane) {
          signals[lane].emplace_back(workspace[n].re(lane), workspace[n].im(lane));
        }
      }
      sign < 0 ? fft.forward(workspace.data()) : fft.inverse(workspace.data());
      for (int lane = 0; lane < fft_lanes; ++lane) {
        const double error = distance_from_dft(signals[lane], sign, workspace.data(), lane);
        CHECK_NEAR(error, 0, 5e-7 * std::sqrt(length));
      }
    }
  }
}

TEST(fast_length_is_the_next_smooth_number) {
  CHECK(fast_length(0) == 1);
  CHECK(fast_length(7) == 8);
  CHECK(fast_length(689) == 720);
  CHECK(fast_length(720) == 720);
}

}  // namespace
}  // namespace clce::test
