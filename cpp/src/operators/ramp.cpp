#include "operators/ramp.hpp"

#include <algorithm>
#include <cmath>

#include "support/message.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// Channels to add on each side, so that rays through the grid's corners have a filtered value.
// The tails fall as 1 / distance^2, so a few detector widths are as good as all.
Index margin_for(const FanBeam& geometry, const Grid& grid) {
  const double corner = std::asin(grid.corner_radius() / geometry.source_to_center());
  const double short_side =
      std::min(geometry.center(), geometry.channels() - 1 - geometry.center());
  const double missing = geometry.channel_at(corner) - geometry.center() - short_side;
  return static_cast<Index>(std::clamp(missing, 0.0, 4.0 * geometry.channels())) + 4;
}

}  // namespace

double filter_window(Filter filter, double frequency) {
  if (frequency > 1 + 1e-9) return 0;
  const double phase = pi / 2 * frequency;
  switch (filter) {
    case Filter::shepp_logan:
      return phase == 0 ? 1 : std::sin(phase) / phase;
    case Filter::cosine:
      return std::cos(phase);
    case Filter::hann:
      return square(std::cos(phase));
    default:
      return 1;
  }
}

void require_cutoff(double cutoff) {
  if (!(cutoff > 0 && cutoff <= 1)) {
    throw std::invalid_argument(message("cutoff must be in (0, 1], not ", cutoff));
  }
}

// The band-limited ramp, sampled in space: sampling |f| instead would leave an offset.
std::vector<Phase> ramp_response(const Fft& fft, Index longest_lag, double arc_step,
                                 const FbpOptions& options) {
  require_cutoff(options.cutoff);
  const Index length = fft.length();
  const bool arc = arc_step > 0;
  // The response is a small difference of large terms at low frequencies, beyond float32. So the
  // FFT gets only what sets this kernel apart from the periodic one whose response is |f| exactly.
  const Buffer<ComplexLanes> kernel = fft.workspace();
  std::fill_n(kernel.data(), length, ComplexLanes{});
  for (Index lag = 1; 2 * lag <= length; lag += 2) {
    const double distance = arc ? std::sin(lag * arc_step) / arc_step : lag;
    // No ray through the grid is half a turn from a measured one.
    const bool used = lag <= longest_lag && (!arc || lag * arc_step < pi - arc_step / 2);
    const double periodic = -1 / square(length * std::sin(pi * lag / length));
    const double difference = (used ? -1 / square(pi * distance) : 0) - periodic;
    kernel[lag].re(0) = kernel[length - lag].re(0) = static_cast<float>(difference);
  }
  fft.forward(kernel.data());
  std::vector<Phase> response;
  for (Index k = 0; k < length; ++k) {
    const double frequency = static_cast<double>(std::min(k, length - k)) / length;
    const double gain = filter_window(options.filter, 2 * frequency / options.cutoff) / length;
    response.push_back({static_cast<float>((frequency + kernel[k].re(0)) * gain), 0});
  }
  return response;
}

RampFilter::RampFilter(const FanBeam& geometry, const Grid& grid, const FbpOptions& options)
    : channels_(geometry.channels()),
      margin_(margin_for(geometry, grid)),
      oversampling_(options.interpolation == ChannelInterpolation::band_limited ? 4 : 1),
      coarse_(4 * fast_length(ceil_div(channels_ + margin_, 2))),
      fine_(coarse_.length() * oversampling_),
      center_((geometry.center() + margin_) * oversampling_),
      samples_per_radian_(oversampling_ / geometry.channel_angle()),
      response_(ramp_response(coarse_, channels_ + margin_,
                              geometry.detector() == Detector::arc ? geometry.channel_angle() : 0,
                              options)),
      output_weights_((channels_ + 2 * margin_ - 1) * oversampling_ + 1) {
  for (Index n = 0; n < channels_; ++n) {
    input_weights_.push_back(static_cast<float>(std::cos(geometry.fan_angle(n))));
  }
  // The backprojector weights by (source_to_center / depth)^2, with the depth along the central
  // ray. An arc's formula wants the distance from the source instead, hence the cosine.
  const double scale = 1 / geometry.ray_spacing();
  for (Index i = 1; i < samples() - 2; ++i) {
    const double angle = (i - center_) / samples_per_radian_;
    const double cosine = geometry.detector() == Detector::arc ? std::cos(angle) : 1;
    output_weights_[i] = static_cast<float>(scale * square(cosine));
  }
}

void RampFilter::clear(ComplexLanes* workspace) const {
  std::fill_n(workspace, coarse_.length(), ComplexLanes{});
}

void RampFilter::set_row(ComplexLanes* workspace, int row, const float* values,
                         const float* weights, Index step) const {
  for (Index n = 0; n < channels_; ++n) {
    workspace[margin_ + n].parts[row] = values[n * step] * weights[n * step] * input_weights_[n];
  }
}

void RampFilter::convolve(ComplexLanes* workspace) const {
  const Index length = coarse_.length();
  coarse_.forward(workspace);
  kernels<FftKernels>().multiply(workspace, response_.data(), length, workspace, false);
  if (oversampling_ > 1) {
    // The Nyquist term goes half to each side, or the real and imaginary rows would mix.
    ComplexLanes* nyquist = workspace + length / 2;
    for (float& part : nyquist->parts) part /= 2;
    ComplexLanes* negative = workspace + fine_.length() - length / 2;
    std::copy_n(nyquist, length / 2, negative);
    std::fill(nyquist + 1, negative, ComplexLanes{});
  }
  fine_.inverse(workspace);
}

void RampFilter::finish_side_by_side(ComplexLanes* workspace, Index count, float* out,
                                     Index stride) const {
  convolve(workspace);
  for (Index i = 0; i < samples(); ++i, out += stride) {
    const float weight = output_weights_[i];
#pragma omp simd
    for (Index row = 0; row < count; ++row) out[row] = workspace[i].parts[row] * weight;
  }
}

void RampFilter::finish(ComplexLanes* workspace, int lanes, Index groups, float* out) const {
  convolve(workspace);
  const Index count = samples();
  for (Index group = 0; group < groups; ++group) {
    for (int lane = 0; lane < lanes; ++lane) {
      const int row = static_cast<int>(group * lanes + lane);
      float* target = out + group * count * lanes + lane;
      for (Index i = 0; i < count; ++i) {
        target[i * lanes] = workspace[i].parts[row] * output_weights_[i];
      }
    }
  }
}

void RampFilter::start_transposed(ComplexLanes* workspace, int lanes, Index groups,
                                  const float* in) const {
  std::fill_n(workspace, fine_.length(), ComplexLanes{});
  for (Index group = 0; group < groups; ++group) {
    for (Index i = 0; i < samples(); ++i) {
      for (int lane = 0; lane < lanes; ++lane) {
        workspace[i].parts[group * lanes + lane] = *in++ * output_weights_[i];
      }
    }
  }
  convolve_transposed(workspace);
}

void RampFilter::start_transposed_side_by_side(ComplexLanes* workspace, Index count,
                                               const float* in, Index stride) const {
  std::fill_n(workspace, fine_.length(), ComplexLanes{});
  for (Index i = 0; i < samples(); ++i, in += stride) {
    for (Index row = 0; row < count; ++row) workspace[i].parts[row] = in[row] * output_weights_[i];
  }
  convolve_transposed(workspace);
}

void RampFilter::convolve_transposed(ComplexLanes* workspace) const {
  const Index length = coarse_.length();
  fine_.forward(workspace);
  if (oversampling_ > 1) {
    ComplexLanes* nyquist = workspace + length / 2;
    const ComplexLanes* negative = workspace + fine_.length() - length / 2;
    for (int row = 0; row < rows; ++row)
      nyquist->parts[row] = (nyquist->parts[row] + negative->parts[row]) / 2;
    std::copy_n(negative + 1, length / 2 - 1, nyquist + 1);
  }
  kernels<FftKernels>().multiply(workspace, response_.data(), length, workspace, false);
  coarse_.inverse(workspace);
}

void RampFilter::get_row(const ComplexLanes* workspace, int row, float* values,
                         const float* weights, Index step) const {
  for (Index n = 0; n < channels_; ++n) {
    values[n * step] = workspace[margin_ + n].parts[row] * weights[n * step] * input_weights_[n];
  }
}

}  // namespace clce
