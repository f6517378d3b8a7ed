#include "diagnosis/harmonic_symmetry.hpp"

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

// For so few harmonics, plain sums along the rows are quicker than an FFT down the columns.
std::vector<Complex> low_harmonics(Input turn, Index count, const Execution& execution) {
  constexpr Index strip = 32;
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
      for (Index l = 0, power = 0; l < count; ++l) {
        const Phase root = roots[power];
        power += power + m < turn.rows ? m : m - turn.rows;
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

HarmonicSymmetry::HarmonicSymmetry(Input slice, const Sampling& sampling, const EvenTurn& turn,
                                   const Execution& execution)
    : ConjugateTest(sampling),
      stated_direction_(turn.sense),
      count_(std::clamp<Index>(turn.views / 3, 1, max_harmonics)),
      harmonics_(low_harmonics({slice.data, turn.views, slice.cols}, count_, execution)) {
  Complex sum = 0;
  for (Index n = 0; n < slice.cols; ++n) sum += harmonics_[n * count_];
  for (Index n = 0; n < slice.cols; ++n) harmonics_[n * count_] -= sum.real() / slice.cols;
  for (const Complex value : harmonics_) energy_ += std::norm(value);
}

// As [bump][harmonic], with three bumps too many at each end. A sum under a smooth bump stands for
// an integral, so a fractional centre needs no interpolation, and noise favours none.
std::vector<Complex> HarmonicSymmetry::smooth(const Pose& pose, const Window& window) const {
  std::vector<Complex> bumps((2 * window.side + 7) * count_);
  for (Index n = 0; n < channels(); ++n) {
    const double place = (n - pose.center) / window.spacing + window.side + 2;
    if (place < 0 || place >= 2 * window.side + 4) continue;
    const auto bump = static_cast<Index>(place);
    const std::array<float, 4> weights = spline_weights(static_cast<float>(place - bump));
    const double fan_angle = geometry().fan_angle(n - pose.center + geometry().center());
    const Complex step = std::polar(1.0, -pose.direction * stated_direction_ * fan_angle);
    Complex phase = 1;
    for (Index l = 0; l < count_; ++l, phase *= step) {
      const Complex value = harmonics_[n * count_ + l] * phase;
      for (Index k = 0; k < 4; ++k) bumps[(bump + k) * count_ + l] += value * double{weights[k]};
    }
  }
  return bumps;
}

Mismatch HarmonicSymmetry::compare(const Pose& pose, const Window& window) const {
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
  // Harmonic 0 is real, so it has half the degrees of freedom.
  Mismatch result = {.ratio = 0, .cost = std::log(mean.error) / 2, .values = {}, .slopes = {}};
  for (Index l = 1; l < count_; ++l) {
    const Disagreement values = disagreement(l % 2 == 0, [&](Index j) { return at(j, l); });
    result.cost += std::log(values.error);
    result.values += values;
    result.slopes += disagreement(l % 2 == 1, [&](Index j) {
      return std::abs(j) < window.side ? at(j + 1, l) - at(j - 1, l) : 0;
    });
  }
  // So that a window which holds next to nothing of the scan is no match.
  const double floor = 1e-5 * whole;
  result.ratio =
      (mean.error + result.values.error + floor) / (mean.energy + result.values.energy + floor);
  return result;
}

}  // namespace clce
