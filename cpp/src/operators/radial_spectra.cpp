#include "operators/radial_spectra.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>

#include "numerics/gridding_window.hpp"
#include "operators/ramp.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// The rays need not be evenly spaced, so each is spread over this many cells of half their spacing.
constexpr int ray_window = 6;
constexpr int views_a_batch = 2 * fft_lanes;

struct RayCells {
  Index first;
  std::array<float, ray_window> weights;
};

std::vector<RayCells> ray_cells(const FanBeam& rays, Index cells, const Execution& execution) {
  std::vector<RayCells> table(rays.channels());
  parallel_for(execution, rays.channels(), [&](Index n, int) {
    const double place = 2 * rays.ray_offset(n) / rays.ray_spacing();
    const double first = std::floor(place) - (ray_window / 2.0 - 1);
    const double width =
        (rays.ray_offset(n + 0.01) - rays.ray_offset(n - 0.01)) / (0.02 * rays.ray_spacing());
    table[n].first = wrap(static_cast<Index>(first), cells);
    for (int i = 0; i < ray_window; ++i)
      table[n].weights[i] =
          static_cast<float>(width * gridding_window(ray_window, first + i - place));
  });
  return table;
}

// One view in each real and each imaginary lane.
void spread_views(Input views, Index first, const std::vector<RayCells>& table, Index cells,
                  ComplexLanes* line) {
  std::fill_n(line, cells + ray_window, ComplexLanes{});
  std::array<const float*, views_a_batch> rows{};
  for (int lane = 0; lane < views_a_batch; ++lane)
    rows[lane] = views.row(std::min(first + lane, views.rows - 1));
  for (Index n = 0; n < views.cols; ++n) {
    ComplexLanes values{};
    for (int lane = 0; lane < views_a_batch; ++lane) values.parts[lane] = rows[lane][n];
    for (int i = 0; i < ray_window; ++i) {
      const float weight = table[n].weights[i];
      float* target = line[table[n].first + i].parts;
#pragma omp simd
      for (int lane = 0; lane < views_a_batch; ++lane) target[lane] += weight * values.parts[lane];
    }
  }
  for (int i = 0; i < ray_window; ++i) {
    for (int lane = 0; lane < views_a_batch; ++lane)
      line[i].parts[lane] += line[cells + i].parts[lane];
  }
}

// exp(i k angle) for each of a batch's views, and for k = 0, 1, 2 and so on.
class Phasors {
 public:
  explicit Phasors(const std::array<double, views_a_batch>& angles) {
    for (int lane = 0; lane < views_a_batch; ++lane) {
      const Phase step = unit_phase(angles[lane]);
      step_re_[lane] = step.re;
      step_im_[lane] = step.im;
      leaps_[lane] = std::polar(1.0, leap * angles[lane]);
      anchors_[lane] = 1;
    }
  }

  void advance_to(Index k) {
    if (k % leap == 0) {
      for (int lane = 0; lane < views_a_batch; ++lane) {
        re[lane] = static_cast<float>(anchors_[lane].real());
        im[lane] = static_cast<float>(anchors_[lane].imag());
        anchors_[lane] *= leaps_[lane];
      }
      return;
    }
#pragma omp simd
    for (int lane = 0; lane < views_a_batch; ++lane) {
      const float last = re[lane];
      re[lane] = last * step_re_[lane] - im[lane] * step_im_[lane];
      im[lane] = last * step_im_[lane] + im[lane] * step_re_[lane];
    }
  }

  std::array<float, views_a_batch> re{};
  std::array<float, views_a_batch> im{};

 private:
  // float32 drifts, so float64 takes over this often.
  static constexpr int leap = 32;
  std::array<float, views_a_batch> step_re_{};
  std::array<float, views_a_batch> step_im_{};
  std::array<std::complex<double>, views_a_batch> leaps_;
  std::array<std::complex<double>, views_a_batch> anchors_;
};

}  // namespace

RadialSpectra::RadialSpectra(Input views, const FanBeam& rays, const Grid& grid, double reach,
                             const FbpOptions& options, const Execution& execution) {
  const double spacing = rays.ray_spacing();
  const Index length =
      2 * fast_length(static_cast<Index>((rays.field_radius() + reach) / spacing) + 8);
  frequency_step_ = 1 / (length * spacing);
  // Detail that is many times finer than the pixels could only alias.
  count_ = 1 + static_cast<Index>(std::min(options.cutoff * length / 2,
                                           2 / (grid.pixel_size() * frequency_step_)));
  const std::vector<Phase> ramp = ramp_response(Fft(length), length / 2, 0, options);
  std::vector<float> gains = gridding_response(ray_window, 2 * length, count_);
  for (Index k = 0; k < count_; ++k) {
    // The last factor halves the sum that parts two real views, and the two ends of the line.
    gains[k] = static_cast<float>(ramp[k].re / gains[k] * pi / (views.rows * spacing) /
                                  (2 * k % length == 0 ? 4 : 2));
  }
  samples_ = Buffer<Phase>(views.rows * count_);
  std::vector<float> signs;
  for (const double angle : rays.angles()) {
    signs.push_back(std::cos(angle) > 0 ? -1 : 1);
    directions_.push_back({signs.back() * std::sin(angle), std::abs(std::cos(angle))});
  }
  const auto middle = [&](double center, Index count) {
    return center + (count % 2 == 0 ? grid.pixel_size() / 2 : 0);
  };
  const Point origin = {middle(grid.center().x, grid.cols()), middle(grid.center().y, grid.rows())};

  const Fft fft(2 * length);
  const std::vector<RayCells> table = ray_cells(rays, fft.length(), execution);
  const Index batches = ceil_div(views.rows, views_a_batch);
  const auto lines = fft.workspaces(worker_count(execution, batches));
  parallel_for(execution, batches, [&](Index batch, int worker) {
    ComplexLanes* line = lines[worker].data();
    const Index first = batch * views_a_batch;
    const Index used = std::min<Index>(views_a_batch, views.rows - first);
    spread_views(views, first, table, fft.length(), line);
    fft.forward(line);
    std::array<double, views_a_batch> angles{};
    std::array<float, views_a_batch> sign{};
    for (int lane = 0; lane < used; ++lane) {
      const Point direction = directions_[first + lane];
      angles[lane] = two_pi * frequency_step_ * (direction.x * origin.x + direction.y * origin.y);
      sign[lane] = signs[first + lane];
    }
    Phasors shift(angles);
    // A few frequencies at a time, so that each view gets whole cache lines.
    constexpr Index run = 16;
    std::array<std::array<float, views_a_batch>, run> out_re{};
    std::array<std::array<float, views_a_batch>, run> out_im{};
    for (Index start = 0; start < count_; start += run) {
      const Index size = std::min(run, count_ - start);
      for (Index k = start; k < start + size; ++k) {
        const ComplexLanes plus = line[k];
        const ComplexLanes minus = line[k == 0 ? 0 : fft.length() - k];
        std::array<float, views_a_batch> re{};
        std::array<float, views_a_batch> im{};
        for (int i = 0; i < fft_lanes; ++i) {
          re[i] = plus.re(i) + minus.re(i);
          im[i] = plus.im(i) - minus.im(i);
          re[fft_lanes + i] = plus.im(i) + minus.im(i);
          im[fft_lanes + i] = minus.re(i) - plus.re(i);
        }
        shift.advance_to(k);
        const float gain = gains[k];
#pragma omp simd
        for (int i = 0; i < views_a_batch; ++i) {
          out_re[k - start][i] = gain * (re[i] * shift.re[i] - sign[i] * im[i] * shift.im[i]);
          out_im[k - start][i] = gain * (re[i] * shift.im[i] + sign[i] * im[i] * shift.re[i]);
        }
      }
      for (int lane = 0; lane < used; ++lane) {
        Phase* target = &samples_[(first + lane) * count_ + start];
        for (Index k = 0; k < size; ++k) target[k] = {out_re[k][lane], out_im[k][lane]};
      }
    }
  });
}

}  // namespace clce
