#include "diagnosis/mirror.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/fft.hpp"
#include "numerics/spline.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

using Complex = std::complex<double>;

constexpr Index max_harmonics = 16;
constexpr Index min_views = 12;

// For so few harmonics, plain sums along the rows are quicker than an FFT down the columns.
std::vector<Complex> low_harmonics(Input turn, Index count, const Execution& execution) {
  constexpr Index strip = 128;
  std::vector<Phase> roots(turn.rows);
  for (Index m = 0; m < turn.rows; ++m) roots[m] = unit_phase(-two_pi * m / turn.rows);
  std::vector<Complex> harmonics(turn.cols * count);
  parallel_for(execution, ceil_div(turn.cols, strip), [&](Index task, int) {
    const Index first = task * strip;
    const Index width = std::min(strip, turn.cols - first);
    std::array<std::array<float, strip>, max_harmonics> re = {};
    std::array<std::array<float, strip>, max_harmonics> im = {};
    std::array<float, strip> values = {};
    for (Index m = 0; m < turn.rows; ++m) {
      // Sums of changes from the first view lose less to rounding.
      for (Index n = 0; n < width; ++n) values[n] = turn.row(m)[first + n] - turn.data[first + n];
      for (Index l = 0; l < count; ++l) {
        const Phase root = roots[l * m % turn.rows];
        for (Index n = 0; n < strip; ++n) {
          re[l][n] += root.re * values[n];
          im[l][n] += root.im * values[n];
        }
      }
    }
    for (Index n = 0; n < width; ++n) {
      Complex* out = &harmonics[(first + n) * count];
      for (Index l = 0; l < count; ++l) out[l] = Complex(re[l][n], im[l][n]) / (1.0 * turn.rows);
      out[0] += turn.data[first + n];
    }
  });
  return harmonics;
}

}  // namespace

Index smoothing_scale(Index views, Index channels) {
  return std::max({Index{2}, channels / 96, 2 * channels / views});
}

Mirror::Mirror(Input turn, const FanBeam& geometry, const Execution& execution)
    : geometry_(&geometry),
      views_(turn.rows),
      count_(std::clamp<Index>(turn.rows / 3, 1, max_harmonics)),
      harmonics_(low_harmonics(turn, count_, execution)) {
  Complex sum = 0;
  for (Index n = 0; n < turn.cols; ++n) sum += harmonics_[n * count_];
  for (Index n = 0; n < turn.cols; ++n) harmonics_[n * count_] -= sum.real() / turn.cols;
  for (const Complex value : harmonics_) energy_ += std::norm(value);
}

std::optional<Window> Mirror::window_at(double center) const {
  const Index channels = geometry_->channels();
  const auto reach = static_cast<Index>(std::min(center + 1, channels - center));
  const Index spacing = std::min(smoothing_scale(views_, channels), std::max<Index>(reach / 9, 2));
  // A bump ends two spacings from its peak.
  const Index side = reach / spacing - 3;
  if (side < 3 || views_ < min_views || !(energy_ > 0 && std::isfinite(energy_))) return {};
  return Window{.spacing = spacing, .side = side};
}

// As [bump][harmonic], with three bumps too many at each end. A sum under a smooth bump stands for
// an integral, so a fractional centre needs no interpolation, and noise favours none.
std::vector<Complex> Mirror::smooth(const Pose& pose, const Window& window) const {
  std::vector<Complex> bumps((2 * window.side + 7) * count_);
  for (Index n = 0; n < geometry_->channels(); ++n) {
    const double place = (n - pose.center) / window.spacing + window.side + 2;
    if (place < 0 || place >= 2 * window.side + 4) continue;
    const auto bump = static_cast<Index>(place);
    const std::array<float, 4> weights = spline_weights(static_cast<float>(place - bump));
    const double fan_angle = geometry_->fan_angle(n - pose.center + geometry_->center());
    const Complex step = std::polar(1.0, -pose.sense * fan_angle);
    Complex phase = 1;
    for (Index l = 0; l < count_; ++l, phase *= step) {
      const Complex value = harmonics_[n * count_ + l] * phase;
      for (Index k = 0; k < 4; ++k) bumps[(bump + k) * count_ + l] += value * double{weights[k]};
    }
  }
  return bumps;
}

Mismatch Mirror::compare(const Pose& pose, const Window& window) const {
  const std::vector<Complex> bumps = smooth(pose, window);
  const auto at = [&](Index j, Index l) { return bumps[(window.side + 3 + j) * count_ + l]; };
  const double whole = energy_ * window.spacing;
  // Of the two sides of signal(j), which ought to be even or odd.
  const auto disagreement = [&](bool even, const auto& signal) {
    Disagreement sum = {1e-10 * whole, 1e-10 * whole};  // Rounding tells nothing.
    for (Index j = -window.side; j <= window.side; ++j) {
      sum.error += std::norm(even ? signal(j) - signal(-j) : signal(j) + signal(-j)) / 2;
      sum.energy += std::norm(signal(j));
    }
    return sum;
  };

  Complex level = 0;
  for (Index j = -window.side; j <= window.side; ++j) level += at(j, 0) / (2.0 * window.side + 1);
  const Disagreement mean = disagreement(true, [&](Index j) { return at(j, 0) - level; });
  // Harmonic 0 is real, so it has half the freedom.
  Mismatch result = {.share = 0, .cost = std::log(mean.error) / 2, .values = {}, .slopes = {}};
  for (Index l = 1; l < count_; ++l) {
    const Disagreement values = disagreement(l % 2 == 0, [&](Index j) { return at(j, l); });
    result.cost += std::log(values.error);
    result.values += values;
    result.slopes += disagreement(l % 2 == 1, [&](Index j) {
      return std::abs(j) < window.side ? at(j + 1, l) - at(j - 1, l) : 0;
    });
  }
  // So that a window which holds next to nothing of the scan is no match.
  const double doubt = 1e-5 * whole;
  result.share =
      (mean.error + result.values.error + doubt) / (mean.energy + result.values.energy + doubt);
  return result;
}

}  // namespace clce
