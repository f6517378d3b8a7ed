#include "completion/adaptive_estimate.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "support/buffer.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// The logarithm of the local detail, relative to its mean, on a coarse grid that wraps in views.
class DetailMap {
 public:
  DetailMap(Input pilot, const Layout& layout, const Execution& execution)
      : views_(pilot.rows),
        // A cell spans about as much of the object across the views as along them.
        map_(std::clamp<Index>(std::llround(pi * layout.bow_tie / (cell * layout.step)), 1,
                               pilot.rows),
             ceil_div(pilot.cols, cell) + 1) {
    const Plane energy(map_.rows, map_.cols, 0);
    parallel_for(execution, map_.rows, [&](Index row, int) {
      const Index first = row * views_ / map_.rows;
      const Index last = (row + 1) * views_ / map_.rows;
      std::vector<float> sums(pilot.cols);
      for (Index view = first; view < last; ++view) {
        const float* p = pilot.row(view);
        for (Index n = 2; n + 2 < pilot.cols; ++n)
          sums[n] += square(2 * p[n] - p[n - 2] - p[n + 2]);
      }
      for (Index n = 0; n < pilot.cols; ++n)
        energy.row(row)[(n + cell / 2) / cell] += sums[n] / (last - first);
    });
    const double mean =
        std::accumulate(energy.data, energy.data + energy.size(), 1e-30) / energy.size();
    parallel_for(execution, map_.rows, [&](Index row, int) {
      const auto down = [&](Index col) {
        col = std::clamp<Index>(col, 0, map_.cols - 1);
        return energy.row(wrap(row - 1, map_.rows))[col] + 2 * energy.row(row)[col] +
               energy.row(wrap(row + 1, map_.rows))[col];
      };
      for (Index col = 0; col < map_.cols; ++col) {
        const double smooth = (down(col - 1) + 2 * down(col) + down(col + 1)) / 16;
        map_.row(row)[col] = std::log(static_cast<float>(smooth / mean + 0.1));
      }
    });
  }

  void read_view(Index view, std::vector<float>& out) const {
    const double place = (view + 0.5) * map_.rows / views_ - 0.5;
    const auto top = static_cast<Index>(std::floor(place));
    const auto down = static_cast<float>(place - top);
    const float* upper = map_.row(wrap(top, map_.rows));
    const float* lower = map_.row(wrap(top + 1, map_.rows));
    out.resize((map_.cols - 1) * cell);
    for (Index col = 0; col + 1 < map_.cols; ++col) {
      const float left = upper[col] + down * (lower[col] - upper[col]);
      const float right = upper[col + 1] + down * (lower[col + 1] - upper[col + 1]);
      for (int i = 0; i < cell; ++i) out[col * cell + i] = left + (right - left) * i / cell;
    }
  }

 private:
  static constexpr int cell = 4;
  Index views_;
  Plane map_;
};

}  // namespace

// One filter for the whole scan is too strong for thin parts and sharp edges, and too weak where
// few photons pass. So each ray blends the estimates for three noise levels, by its own noise and
// the detail around it.
void adaptive_estimate(const Layout& layout, const Estimator& estimate, const NoiseModel& noise,
                       double variance, Output samples, const Execution& execution) {
  if (variance < 100 * rounding_noise) {
    estimate(variance + rounding_noise, samples);
    return;
  }

  // Most rays are quieter than the mean, so the levels are centred below it.
  constexpr double middle = 0.35;
  constexpr double spacing = 16;
  estimate(variance * middle, samples);
  // Where each ray lies among the levels: -1 at the weakest filter, 1 at the strongest.
  const Plane level(samples.rows, samples.cols);
  const DetailMap detail(samples, layout, execution);
  const auto shift = static_cast<float>(std::log(middle));
  const auto scale = static_cast<float>(1 / std::log(spacing));
  constexpr Index block = 16;
  parallel_for(execution, ceil_div(samples.rows, block), [&](Index index, int) {
    std::vector<float> log_detail;
    for (Index view = index * block; view < std::min(samples.rows, (index + 1) * block); ++view) {
      detail.read_view(view, log_detail);
      const float* pilot = samples.row(view);
      float* out = level.row(view);
      for (Index n = 0; n < samples.cols; ++n)
        out[n] = (noise.log_ratio(pilot[n]) - log_detail[n] - shift) * scale;
    }
  });
  const Plane other(samples.rows, samples.cols);
  for (const float side : {-1.0F, 1.0F}) {
    estimate(variance * middle * std::pow(spacing, side), other);
    parallel_for(execution, samples.rows, [&](Index view, int) {
      float* out = samples.row(view);
      for (Index n = 0; n < samples.cols; ++n) {
        const float fraction = std::min(std::max(side * level.row(view)[n], 0.0F), 1.0F);
        out[n] += fraction * (other.row(view)[n] - out[n]);
      }
    });
  }
}

}  // namespace clce
