#include "filter_choice.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/fft.hpp"
#include "operators/ramp.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// Of the streaks that too few views leave, about this much lies within the object.
constexpr double streaks_inside = 0.5;

double sinc_of(double cycles) { return cycles == 0 ? 1 : std::sin(pi * cycles) / (pi * cycles); }

// The power at each frequency, on the scale on which white noise has its variance. It is taken from
// the steps between channels, whose spectrum is flat enough not to leak.
std::vector<double> power_spectrum(Input sinogram, const Fft& fft) {
  const Buffer<ComplexLanes> signals = fft.workspace();
  std::vector<double> power(fft.length() / 2 + 1);
  const Index batches = std::clamp<Index>(sinogram.rows / fft_lanes, 1, 12);
  for (Index batch = 0; batch < batches; ++batch) {
    std::fill_n(signals.data(), fft.length(), ComplexLanes{});
    for (Index lane = 0; lane < fft_lanes; ++lane) {
      const float* row =
          sinogram.row((batch * fft_lanes + lane) * sinogram.rows / (batches * fft_lanes));
      for (Index n = 1; n < sinogram.cols; ++n) signals[n].re(lane) = row[n] - row[n - 1];
    }
    fft.forward(signals.data());
    for (Index k = 1; k < std::ssize(power); ++k) {
      const double gain = 4 * square(std::sin(pi * k / fft.length())) * sinogram.cols;
      for (const float part : signals[k].parts)
        power[k] += square<double>(part) / (gain * batches * fft_lanes);
    }
  }
  return power;
}

}  // namespace

FbpOptions choose_filter(const SliceStatistics& statistics, double pixel_size) {
  const Fft fft(fast_length(statistics.slice.sinogram.cols + 1));
  const std::vector<double> power = power_spectrum(statistics.slice.sinogram, fft);
  const double noise = statistics.slice.noise.mean_variance;
  const double spacing = statistics.geometry().ray_spacing();
  const auto expected_error = [&](const FbpOptions& options) {
    double error = 0;
    for (Index k = 1; k < std::ssize(power); ++k) {
      const double frequency = static_cast<double>(k) / fft.length();
      const double signal = power[k] - noise;
      // How often the views measure each independent point of the image's spectrum.
      const double repeats = statistics.views / (pi * frequency * statistics.width / spacing);
      const double gain = filter_window(options.filter, 2 * frequency / options.cutoff) *
                          square(sinc_of(frequency));
      const double wanted = frequency * pixel_size < spacing / 2 ? 1 : 0;
      const double streaks =
          streaks_inside * std::max(signal, 0.0) * std::max(1 / repeats - 1, 0.0);
      error +=
          frequency * (square(wanted - gain) * signal + square(gain) * (noise / repeats + streaks));
    }
    return error;
  };
  std::vector<FbpOptions> choices = {{Filter::ram_lak}, {Filter::shepp_logan}, {Filter::cosine}};
  for (const double cutoff : {1.0, 0.8, 0.65, 0.5, 0.4, 0.3, 0.2})
    choices.push_back({Filter::hann, cutoff});
  return std::ranges::min(choices, {}, expected_error);
}

}  // namespace clce
