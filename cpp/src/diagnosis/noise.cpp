#include "diagnosis/noise.hpp"

#include <array>
#include <cmath>
#include <numeric>

#include "numerics/robust.hpp"
#include "numerics/sinc.hpp"
#include "numerics/smoothing.hpp"
#include "rays/conjugate.hpp"
#include "support/buffer.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// More samples than this add time and no accuracy.
constexpr Index enough_samples = 30'000;
// Conjugates may show this many times the variance that roughness does, and in the quietest rays
// this many times the deviation.
constexpr double most_shared_noise = 2;
constexpr double most_quiet_excess = 2;

// Fits log(variance) as a line in the line integral. In logarithms the few large differences that
// edges cause barely move the fit.
class LogVarianceFit {
 public:
  // `noise` is one draw of the noise at the line integral `level`.
  void add(double level, double noise) {
    ++offered_;
    if (noise == 0) return;
    const double value = std::log(square(noise));
    count_ += 1;
    levels_ += level;
    values_ += value;
    squares_ += level * level;
    products_ += level * value;
  }

  // Calls fill(fit, first, end) on fixed blocks of indices, and joins the fits.
  template <class Fill>
  static LogVarianceFit over(Index count, const Execution& execution, const Fill& fill) {
    std::vector<LogVarianceFit> parts(std::min<Index>(count, 32));
    parallel_for(execution, std::ssize(parts), [&](Index i, int) {
      LogVarianceFit part;
      fill(part, count * i / std::ssize(parts), count * (i + 1) / std::ssize(parts));
      parts[i] = part;
    });
    LogVarianceFit total;
    for (const LogVarianceFit& part : parts) {
      total.offered_ += part.offered_;
      for (const auto sum :
           {&LogVarianceFit::count_, &LogVarianceFit::levels_, &LogVarianceFit::values_,
            &LogVarianceFit::squares_, &LogVarianceFit::products_})
        total.*sum += part.*sum;
    }
    return total;
  }

  [[nodiscard]] Index offered() const { return offered_; }

  // `levels` are line integrals that stand for the whole scan.
  [[nodiscard]] NoiseModel model(const std::vector<float>& levels) const {
    if (count_ == 0) return {};
    // The mean of log(x^2) for a standard normal x.
    constexpr double log_bias = -1.2703628;
    constexpr double widest_log_range = 14;
    const double mean_level = levels_ / count_;
    const double spread = squares_ - mean_level * levels_;
    const double covariance = products_ - mean_level * values_;
    const auto [lowest, highest] = std::ranges::minmax(levels);
    const double growth =
        spread > 1e-9 * squares_ && highest > lowest
            ? std::clamp(covariance / spread, 0.0, widest_log_range / (double{highest} - lowest))
            : 0;
    double mean = 0;
    for (const float level : levels) mean += std::exp(growth * (level - highest)) / levels.size();
    return {.mean_variance =
                mean * std::exp(values_ / count_ - log_bias + growth * (highest - mean_level)),
            .growth = static_cast<float>(growth),
            .offset = static_cast<float>(-std::log(mean) - growth * highest),
            .lowest = lowest,
            .highest = highest};
  }

 private:
  Index offered_ = 0;
  double count_ = 0;
  double levels_ = 0;
  double values_ = 0;
  double squares_ = 0;
  double products_ = 0;
};

// Odd, so that it does not follow one channel through the views.
Index stride_for(Input sinogram) { return sinogram.slice_size() / enough_samples | 1; }

bool is_interpolated(Input weights, Index view, double channel, Index radius) {
  if (weights.size() == 0) return false;
  const float* row = weights.row(view);
  return std::any_of(row + std::max<Index>(std::lround(channel) - radius, 0),
                     row + std::min(std::lround(channel) + radius + 1, weights.cols),
                     [](float weight) { return weight == 0; });
}

LogVarianceFit fit_roughness(Input sinogram, Input detail, Input weights,
                             const Execution& execution) {
  const Index stride = stride_for(sinogram);
  return LogVarianceFit::over(
      ceil_div(sinogram.slice_size(), stride), execution,
      [&](LogVarianceFit& fit, Index first, Index end) {
        for (Index i = first * stride; i < end * stride; i += stride) {
          if (i % sinogram.cols < 3 || i % sinogram.cols + 3 >= sinogram.cols) continue;
          if (is_interpolated(weights, i / sinogram.cols, i % sinogram.cols, 3)) continue;
          const float* p = sinogram.data + i;
          fit.add((p[-2] + p[-1] + p[0] + p[1] + p[2]) / 5, roughness_at(detail.data + i));
        }
      });
}

// Two readings of one line differ by noise alone, however sharp the object is.
LogVarianceFit fit_conjugates(Input sinogram, Input weights, const FanBeam& geometry,
                              const TurnFit& turn_fit, const Execution& execution) {
  const EvenTurn& turn = turn_fit.turn;
  std::vector<Index> view_at(turn.views, -1);
  for (const TurnFit::Member& member : turn_fit.members) view_at[member.place] = member.view;
  const std::vector<ConjugatePair> all = conjugate_pairs(geometry, turn);
  std::vector<Index> shifts;
  std::vector<double> places;
  for (Index t = 0; t < std::ssize(all); t += 1 + std::ssize(all) * turn.views / enough_samples) {
    shifts.push_back(all[t].view_shift);
    places.insert(places.end(), {all[t].channel, all[t].conjugate});
  }
  const SincSampler sampler(sinogram.cols, places);
  const Plane readings(sinogram.rows, sampler.size());
  parallel_blocks(execution, sinogram.rows, 16, [&](Index first, Index end) {
    for (Index view = first; view < end; ++view)
      sampler.apply(sinogram.row(view), readings.row(view));
  });
  return LogVarianceFit::over(
      std::ssize(shifts), execution, [&](LogVarianceFit& fit, Index first_pair, Index end) {
        for (Index t = first_pair; t < end; ++t) {
          const double gain = std::sqrt(sampler.noise_gain(2 * t) + sampler.noise_gain(2 * t + 1));
          for (Index place = 0; place < turn.views; ++place) {
            const Index view = view_at[place];
            const Index other = view_at[(place + shifts[t]) % turn.views];
            if (view < 0 || other < 0 || is_interpolated(weights, view, places[2 * t], 1) ||
                is_interpolated(weights, other, places[2 * t + 1], 1))
              continue;
            const double first = readings.row(view)[2 * t];
            const double second = readings.row(other)[2 * t + 1];
            fit.add((first + second) / 2, (first - second) / gain);
          }
        }
      });
}

// Broad bands of channels change smoothly with the angle, so an eighth difference along the views
// leaves their noise, however sharp the object is. Infinite for a scan too small to tell.
double variance_along_views(Input sinogram, const ViewOrder& order, const NoiseModel& shape,
                            const Execution& execution) {
  constexpr Index points = 9;
  const Index spacing = 2 * smoothing_scale(order.step(), sinogram.cols);
  // Where too few bands fit, each channel is one.
  const bool has_bands = sinogram.cols >= 6 * spacing;
  const Index count = has_bands ? sinogram.cols / spacing - 2 : sinogram.cols;
  const Plane means =
      has_bands ? band_means(sinogram, 1.5 * spacing, spacing, count, execution) : Plane(0, 0);
  const Input bands = has_bands ? Input(means) : sinogram;
  std::vector<Series> differences(count);
  std::vector<double> ratio_sums(count);
  for (Index middle = 0; middle < order.size(); middle += 1 + order.size() / 250) {
    const auto [first, last] = order.neighbours(middle, points / 2);
    if (last - first + 1 < points) continue;
    std::array<double, points> weights{};
    for (Index i = 0; i < points; ++i) {
      weights[i] = 1;
      for (Index j = 0; j < points; ++j) {
        if (j != i)
          weights[i] /=
              (order.angle(first + i) - order.angle(first + j)) / order.step() + 1e-9 * (i - j);
      }
    }
    const double norm =
        std::sqrt(std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0));
    for (Index band = 0; band < count; ++band) {
      double sum = 0;
      for (Index i = 0; i < points; ++i) sum += weights[i] * bands.row(order.view(first + i))[band];
      // A median would pass over the few noisy views along an object's long axis.
      const float ratio = std::exp(shape.log_ratio(bands.row(order.view(middle))[band]));
      differences[band].push_back(static_cast<float>(sum / norm / std::sqrt(ratio)));
      ratio_sums[band] += ratio;
    }
  }
  if (count * std::ssize(differences[0]) < (has_bands ? 96 : 48)) return HUGE_VAL;
  double total = 0;
  for (Index band = 0; band < count; ++band) {
    total += square<double>(robust_deviation(differences[band])) * ratio_sums[band] /
             differences[band].size();
  }
  // The fraction of white noise that the B-spline lets through.
  return total / count / (has_bands ? 151.0 / 315 / spacing : 1);
}

// Line integrals that stand for the whole scan.
Series sample_levels(Input sinogram) {
  Series levels;
  for (Index i = 0; i < sinogram.slice_size(); i += sinogram.slice_size() / 6000 | 1) {
    levels.push_back(sinogram.data[i]);
  }
  // A few faulty readings, far beyond all others, would otherwise set the mean variance.
  const float low = quantile(levels, 0.02);
  const float high = quantile(levels, 0.98);
  const float margin = (high - low) / 4;
  for (float& level : levels) level = std::clamp(level, low - margin, high + margin);
  return levels;
}

}  // namespace

NoiseModel noise_by_roughness(Input lines, Input detail, Input weights,
                              const Execution& execution) {
  return fit_roughness(lines, detail, weights, execution).model(sample_levels(lines));
}

NoiseModel estimate_noise(Input sinogram, const Sampling& sampling, Input weights,
                          const Execution& execution) {
  const Series levels = sample_levels(sinogram);
  // Each estimate errs upwards: roughness for a sharp object, and conjugates for a slightly wrong
  // geometry. But roughness misses noise that neighbouring channels share, hence the allowance.
  NoiseModel model = fit_roughness(sinogram, sinogram, weights, execution).model(levels);
  const double by_roughness = model.mean_variance;
  bool has_exact_conjugates = false;
  if (sampling.turn && !sampling.turn->has_conjugates()) {
    const LogVarianceFit fit =
        fit_conjugates(sinogram, weights, sampling.geometry, *sampling.turn, execution);
    const NoiseModel by_conjugates = fit.model(levels);
    const double variance = std::min(by_conjugates.mean_variance, most_shared_noise * by_roughness);
    // Flicker parts conjugates too, and shows most where the noise is least.
    const bool is_steady = by_conjugates.deviation_at(model.lowest) <
                           most_quiet_excess * model.deviation_at(model.lowest);
    if (fit.offered() >= 2000 && is_steady) model = by_conjugates;
    if (fit.offered() >= 40) model.mean_variance = variance;
    has_exact_conjugates =
        fit.offered() >= 40 && sampling.turn->jitter() < 0.01 && sinogram.cols > SincSampler::taps;
  }
  if (!has_exact_conjugates) {
    model.mean_variance =
        std::min({model.mean_variance, by_roughness,
                  variance_along_views(sinogram, sampling.order, model, execution)});
  }
  return model;
}

}  // namespace clce
