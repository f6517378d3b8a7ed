#include "numerics/spline.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// 1 / (1/6, 4/6, 1/6) factors into one recursion down and one up, each with this pole.
constexpr float pole = static_cast<float>(std::numbers::sqrt3 - 2);
// The pole to this power is below float32's resolution.
constexpr Index horizon = 16;
constexpr Index columns_per_task = 128;

// Runs y[i] = gain x[i] + pole y[i - direction] round the period, on one strip of columns.
void recurse(Input x, Output y, Index first, Index direction, float gain) {
  const Index width = std::min(columns_per_task, x.cols - first);
  std::array<float, columns_per_task> state = {};
  for (Index i = -horizon; i < x.rows; ++i) {
    const Index row = wrap(i * direction, x.rows);
    const float* in = x.row(row) + first;
    for (Index n = 0; n < width; ++n) {
      const float next = gain * in[n] + pole * state[n];
      // In air the state would decay into denormal numbers, which are very slow.
      state[n] = std::abs(next) < 1e-30F ? 0 : next;
    }
    if (i >= 0) std::copy_n(state.data(), width, y.row(row) + first);
  }
}

}  // namespace

void fit_periodic_spline(Input samples, Output coefficients, const Execution& execution) {
  parallel_for(execution, ceil_div(samples.cols, columns_per_task), [&](Index task, int) {
    recurse(samples, coefficients, task * columns_per_task, 1, 1);
    recurse(coefficients, coefficients, task * columns_per_task, -1, -6 * pole);
  });
}

void read_periodic_spline(Input coefficients, Index before, float fraction, float* out) {
  const auto [wa, wb, wc, wd] = spline_weights(fraction);
  const float* a = coefficients.row(wrap(before - 1, coefficients.rows));
  const float* b = coefficients.row(wrap(before, coefficients.rows));
  const float* c = coefficients.row(wrap(before + 1, coefficients.rows));
  const float* d = coefficients.row(wrap(before + 2, coefficients.rows));
  for (Index n = 0; n < coefficients.cols; ++n) {
    out[n] = wa * a[n] + wb * b[n] + wc * c[n] + wd * d[n];
  }
}

}  // namespace clce
