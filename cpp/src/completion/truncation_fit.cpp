// bench/truncation.py scores the constants of this file and of flatness.cpp.
#include "completion/truncation_fit.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "clce/projector.hpp"
#include "completion/flatness.hpp"
#include "diagnosis/attenuation.hpp"
#include "operators/extended_fbp.hpp"
#include "rays/detector.hpp"
#include "support/numbers.hpp"
#include "support/volume.hpp"

namespace clce {
namespace {

constexpr Index most_views = 128;
constexpr Index coarse_side = 48;
constexpr double bins_per_pixel = 1.5;

// The cylinders' attenuation is tried at these logarithms of its ratio to the object's.
constexpr std::array log_ratios = {-1.35, -0.9, -0.45, 0.0, 0.45, 0.9, 1.35, 1.8, 2.25};
constexpr Index unit_ratio = 3;
// What is expected of that logarithm, from the one of the matter inside the field.
constexpr double log_ratio_mean = -0.4;
constexpr double log_ratio_deviation = 0.4;
// A ratio is e times less likely for so much more unevenness.
constexpr double unevenness_scale = 0.015;

// What is expected of the corrections, by distance. Those of harmonic m deviate by
// m^-harmonic_power times the first's.
constexpr std::array constant_means = {1.0, 0.4};
constexpr std::array constant_deviations = {1.6, 2.4};
constexpr std::array harmonic_deviations = {1.0, 3.0};
constexpr double harmonic_power = 1.4;
// A ray through air reads less than matter gives over this fraction of the field's radius.
constexpr double air_path = 0.01;

// A few of the views are enough to fit the extension, and far quicker.
struct ThinnedScan {
  FanBeam geometry;
  Plane sinogram;
};

ThinnedScan thin_out(Input sinogram, const Sampling& sampling) {
  const ViewOrder& order = sampling.order;
  const Index count = std::min(order.size(), most_views);
  Plane views(count, sinogram.cols);
  std::vector<double> angles;
  for (Index i = 0; i < count; ++i) {
    const Index view = order.view(i * (order.size() - 1) / std::max<Index>(count - 1, 1));
    angles.push_back(sampling.geometry.angles()[view]);
    std::copy_n(sinogram.row(view), sinogram.cols, views.row(i));
  }
  return {sampling.geometry.with_angles(std::move(angles)), std::move(views)};
}

// A truncated scan overstates the attenuation, and each extension corrects it a little.
double extended_attenuation(const ThinnedScan& scan, bool both_sides) {
  double attenuation = typical_attenuation(scan.sinogram, scan.geometry);
  for (int round = 0; round < 2; ++round) {
    if (const auto wide = extend_truncated(scan.sinogram, scan.geometry, {attenuation, both_sides}))
      attenuation = typical_attenuation(wide->sinogram, wide->geometry);
  }
  return attenuation;
}

// A skull or a tube ends sooner than a cylinder of the object's mean attenuation would. The mean
// of the likely ratios changes smoothly from slice to slice, where the best one would jump.
double likely_ratio(Input images, bool is_signed) {
  const double expected = std::log(matter_level(images.slice(unit_ratio))) + log_ratio_mean;
  std::vector<double> costs;
  for (Index i = 0; i < images.slices; ++i)
    costs.push_back(unevenness(images.slice(i), is_signed) / unevenness_scale +
                    square((log_ratios[i] - expected) / log_ratio_deviation) / 2);
  const double least = std::ranges::min(costs);
  double total = 0;
  double mean = 0;
  for (Index i = 0; i < images.slices; ++i) {
    const double likelihood = std::exp(least - costs[i]);
    total += likelihood;
    mean += likelihood * log_ratios[i];
  }
  return std::exp(mean / total);
}

// Coarse images of the field under trial extensions, in units of the object's attenuation.
class TrialImages {
 public:
  /// `widest` has room for every trial.
  TrialImages(const ThinnedScan& scan, const ExtendedScan& widest, double attenuation)
      : scan_(scan),
        widest_(widest),
        attenuation_(attenuation),
        grid_(coarse_side, coarse_side, 2 * widest.field_radius / coarse_side),
        channels_per_pixel_(grid_.pixel_size() / scan.geometry.ray_spacing()),
        bin_(std::max<Index>(static_cast<Index>(channels_per_pixel_ / bins_per_pixel), 1)),
        geometry_(with_binned_channels(widest.geometry, bin_)) {}

  void refine(Truncation& truncation) const {
    if (!geometry_ || grid_.corner_radius() >= geometry_->source_to_center()) return;
    const Volume images = images_by_ratio(truncation, *geometry_);
    const bool is_signed = has_negative_matter(images.slice(unit_ratio));
    truncation.attenuation *= likely_ratio(images, is_signed);
    truncation.corrections = likely_corrections(truncation, *geometry_, is_signed);
  }

 private:
  [[nodiscard]] Plane binned_scan(const Truncation& truncation) const {
    extend_views(widest_, scan_.sinogram, scan_.geometry, truncation);
    Plane binned = bin_channels(widest_.sinogram, bin_);
    for (Index i = 0; i < binned.size(); ++i) binned.data[i] /= static_cast<float>(attenuation_);
    return binned;
  }

  [[nodiscard]] Volume images_of(Input scans, const FanBeam& geometry) const {
    Volume images(scans.slices, coarse_side, coarse_side);
    const double cutoff = std::min(1.2 * bin_ / channels_per_pixel_, 1.0);
    fbp_of_extended(scans, geometry, grid_, images, {Filter::hann, cutoff}, {.threads = 1});
    return images;
  }

  [[nodiscard]] Volume images_by_ratio(Truncation trial, const FanBeam& geometry) const {
    const Volume scans(std::ssize(log_ratios), geometry.views(), geometry.channels());
    for (Index i = 0; i < scans.slices; ++i) {
      trial.attenuation = attenuation_ * std::exp(log_ratios[i]);
      std::copy_n(binned_scan(trial).data, scans.slice_size(), scans.slice(i).data);
    }
    return images_of(scans, geometry);
  }

  // The image is linear in the corrections, so one more image for each tells all that they can do.
  [[nodiscard]] Corrections likely_corrections(Truncation trial, const FanBeam& geometry,
                                               bool is_signed) const {
    const Plane plain = binned_scan(trial);
    const Volume scans(1 + std::ssize(trial.corrections), plain.rows, plain.cols);
    std::copy_n(plain.data, plain.size(), scans.data);
    CorrectionPrior prior{.is_signed = is_signed};
    for (std::size_t k = 0; k < correction_distances; ++k) {
      const std::size_t first = k * correction_waves;
      trial.corrections = {};
      trial.corrections[first] = 1;
      const Plane corrected = binned_scan(trial);
      for (Index view = 0; view < plain.rows; ++view) {
        const std::array waves = {waves_at(scan_.geometry, view, 0),
                                  waves_at(scan_.geometry, view, 1)};
        for (std::size_t wave = 0; wave < correction_waves; ++wave) {
          float* row = scans.slice(static_cast<Index>(1 + first + wave)).row(view);
          for (Index n = 0; n < plain.cols; ++n)
            row[n] = static_cast<float>(waves[n > geometry.center() ? 1 : 0][wave]) *
                     (corrected.row(view)[n] - plain.row(view)[n]);
        }
      }
      prior.means[first] = constant_means[k];
      prior.deviations[first] = constant_deviations[k];
      for (std::size_t wave = 1; wave < correction_waves; ++wave)
        prior.deviations[first + wave] =
            harmonic_deviations[k] / std::pow(std::ceil(wave / 2.0), harmonic_power);
    }
    const Volume images = images_of(scans, geometry);
    return flattest_corrections(images.slice(0), images.slice(1, images.slices - 1),
                                views_through_air(plain, geometry), prior);
  }

  // For each pixel, how many views show air along its ray and the two beside it.
  [[nodiscard]] Plane views_through_air(Input scan, const FanBeam& geometry) const {
    const Plane is_air(scan.rows, scan.cols, 0);
    for (Index i = 1; i + 1 < scan.size(); ++i) {
      if (std::max({scan.data[i - 1], scan.data[i], scan.data[i + 1]}) <
          air_path * widest_.field_radius)
        is_air.data[i] = static_cast<float>(geometry.ray_spacing() / square(grid_.pixel_size()));
    }
    Plane views(coarse_side, coarse_side);
    backproject(is_air, geometry, grid_, views, {.threads = 1});
    return views;
  }

  const ThinnedScan& scan_;
  const ExtendedScan& widest_;
  double attenuation_;
  Grid grid_;
  double channels_per_pixel_;
  Index bin_;
  std::optional<FanBeam> geometry_;
};

}  // namespace

Truncation fit_truncation(Input sinogram, const Sampling& sampling) {
  const bool both_sides =
      detector_offset(sampling.geometry) == 0 || sampling.coverage.arc() < 1.5 * pi;
  if (!is_truncated(sinogram, sampling.geometry, both_sides)) return {};
  const ThinnedScan scan = thin_out(sinogram, sampling);
  Truncation truncation{extended_attenuation(scan, both_sides), both_sides};
  const std::optional<ExtendedScan> widest = extend_truncated(
      scan.sinogram, scan.geometry, {truncation.attenuation * std::exp(log_ratios[0]), both_sides});
  if (!widest) return {};
  if (sampling.coverage.is_complete())
    TrialImages(scan, *widest, truncation.attenuation).refine(truncation);
  return truncation;
}

}  // namespace clce
