#include "iterative/slice_statistics.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "completion/truncation_fit.hpp"
#include "diagnosis/attenuation.hpp"
#include "diagnosis/negative_values.hpp"
#include "iterative/working_grid.hpp"
#include "numerics/robust.hpp"
#include "rays/conjugate.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// In units of the squared attenuation of a channel.
constexpr double unresolved_aliasing = 0.6;

// Up to `count` views, spread over the scan.
Plane sample_of_views(Input sinogram, Index count) {
  const Index stride = ceil_div(sinogram.rows, count);
  Plane sample(ceil_div(sinogram.rows, stride), sinogram.cols);
  for (Index row = 0; row < sample.rows; ++row)
    std::copy_n(sinogram.row(row * stride), sinogram.cols, sample.row(row));
  return sample;
}

// The median over the views of their highest level.
float typical_peak(Input views) {
  Series peaks(views.rows);
  for (Index view = 0; view < views.rows; ++view) {
    for (Index n = 0; n < views.cols; ++n)
      peaks[view] = std::max(peaks[view], std::abs(local_level(views, view, n)));
  }
  return median(std::move(peaks));
}

double shadow_width(Input views, const FanBeam& geometry, double threshold) {
  Series widths(views.rows);
  for (Index n = 0; n < views.cols; ++n) {
    const double width = (has_conjugate(geometry, n) ? 1 : 2) *
                         (geometry.ray_offset(n + 0.5) - geometry.ray_offset(n - 0.5));
    for (Index view = 0; view < views.rows; ++view) {
      if (std::abs(local_level(views, view, n)) > threshold) widths[view] += width;
    }
  }
  return std::max<double>(midmean(std::move(widths)), geometry.ray_spacing());
}

// High differences along the channels measure the power near the Nyquist frequency. For an object
// that the channels resolve, the 20th has about 0.4 of the power of the 6th. Aliasing is flat.
double aliasing_of(Input sinogram, const NoiseModel& noise, double channel_attenuation,
                   const Execution& execution) {
  // So few channels cannot show the 20th difference, nor resolve any edge.
  if (sinogram.cols <= 20) return unresolved_aliasing * square(channel_attenuation);
  constexpr Index padding = 10;
  const Plane views = sample_of_views(sinogram, 100);
  Series totals(views.rows);
  parallel_for(execution, views.rows, [&](Index view, int) {
    // The ends are repeated, or the differences would miss an edge that lies near one.
    const Index length = views.cols + 2 * padding;
    std::vector<double> row(length);
    std::vector<double> variances(length);
    for (Index i = 0; i < length; ++i) {
      const Index n = std::clamp<Index>(i - padding, 0, views.cols - 1);
      row[i] = views.row(view)[n];
      variances[i] = std::exp(noise.log_ratio(local_level(views, view, n))) * noise.mean_variance;
    }
    double gain = 1;
    double total = 0;
    for (int order = 1; order <= 20; ++order) {
      for (Index n = 0; n + order < length; ++n) row[n] = row[n + 1] - row[n];
      gain *= 4 - 2.0 / order;
      if (order != 6 && order != 20) continue;
      for (Index n = 0; n + order < length; ++n) {
        // Only what stands three standard deviations out of the noise counts.
        const double power = std::max(square(row[n]) / gain - 9 * variances[n + order / 2], 0.0);
        total += order == 20 ? power : -0.4 * power;
      }
    }
    totals[view] = static_cast<float>(total / square(channel_attenuation));
  });
  return std::max(midmean(std::move(totals)), 0.0F) * square(channel_attenuation) / views.cols;
}

}  // namespace

double shortfall_of(double unmeasured) {
  constexpr double much_missing = 0.05;
  return std::pow(std::min(unmeasured / much_missing, 1.0), 0.25);
}

SliceStatistics statistics_of(PreparedSlice slice, const Grid& wanted,
                              const ReconstructOptions& options, const Execution& execution) {
  const Input sinogram = slice.sinogram;
  const FanBeam& geometry = slice.geometry();
  const NoiseModel noise = slice.noise;
  const Truncation truncation = fit_truncation(sinogram, *slice.sampling);
  std::optional<ExtendedScan> extended = extend_truncated(sinogram, geometry, truncation);
  const Input whole = extended ? Input(extended->sinogram) : sinogram;
  const FanBeam& whole_geometry = extended ? extended->geometry : geometry;
  const double attenuation = typical_attenuation(whole, whole_geometry);
  const Plane views = sample_of_views(whole, 32);
  const double peak = typical_peak(views);
  const double aliasing =
      attenuation > 0
          ? aliasing_of(sinogram, noise, attenuation * geometry.ray_spacing(), execution)
          : 0;
  const double air_level = 0.005 * peak + 3 * noise.deviation_at(0);
  const Grid grid = working_grid(whole, whole_geometry, air_level, wanted, execution);
  const double width = shadow_width(views, whole_geometry, 0.03 * peak);
  const Coverage& coverage = slice.sampling->coverage;
  const double unmeasured =
      coverage.unmeasured_fraction(views, extended ? std::ssize(extended->ends[0].distances) : 0);
  const double in_holes = coverage.unmeasured_fraction(sample_of_views(sinogram, 32));
  const bool is_signed = !options.nonnegative || (options.method == Method::automatic &&
                                                  shows_negative_attenuation(slice, execution));
  return {.slice = std::move(slice),
          .truncation = truncation,
          .extended = std::move(extended),
          .views = static_cast<double>(sinogram.rows),
          .unmeasured = unmeasured,
          .in_holes = in_holes,
          .air_level = air_level,
          .attenuation = attenuation,
          .width = width,
          .aliasing_variance = aliasing,
          .is_nonnegative = !is_signed,
          .grid = grid};
}

}  // namespace clce
