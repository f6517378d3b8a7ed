#include "iterative/solve_slab.hpp"

#include <algorithm>
#include <cmath>

#include "clce/error.hpp"
#include "completion/dense_fbp.hpp"
#include "completion/truncation.hpp"
#include "iterative/objective.hpp"
#include "iterative/working_grid.hpp"
#include "rays/coverage.hpp"
#include "support/message.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// A share of the image, which is 0.3 HU in water.
constexpr double converged_move = 3e-4;

void first_image(const Survey& survey, const Grid& grid, Output image,
                 const ReconstructOptions& options, const Execution& execution) {
  const FanBeam& geometry = *survey.geometry;
  const PreparedSlice& slice = survey.slice;
  if (completion_serves(geometry)) {
    complete_and_fbp(slice, geometry, grid, image, {.noise = options.noise}, execution);
    return;
  }
  std::fill_n(image.data, image.size(), 0.0F);
  if (!survey.is_complete) return;
  // Above this frequency FBP of so few views gives mostly streaks.
  const FbpOptions smooth{
      Filter::hann, std::min(1.0, static_cast<double>(geometry.views()) / geometry.channels())};
  const std::optional<ExtendedScan> wide = extend_truncated(slice.sinogram, geometry);
  if (wide && Coverage(wide->geometry).is_complete()) {
    fbp(wide->sinogram, wide->geometry, grid, image, smooth, execution);
  } else {
    fbp(slice.sinogram, geometry, grid, image, smooth, execution);
  }
}

// An image in HU is the likely mistake.
void require_plausible_start(Input start, double attenuation) {
  double power = 0;
  for (Index i = 0; i < start.size(); ++i) power += square<double>(start.data[i]);
  const double rms = std::sqrt(power / start.size());
  if (rms > 3000 * attenuation) {
    throw DataError(message("start has values of about ", rms, ", but the scan shows about ",
                            attenuation, "; it must be attenuation in 1/mm"));
  }
}

void multiply_pixels(Output images, double factor, bool nonnegative) {
  for (Index i = 0; i < images.size(); ++i) {
    images.data[i] =
        nonnegative && images.data[i] < 0 ? 0 : static_cast<float>(images.data[i] * factor);
  }
}

// A scan that no image fits, as after motion, gets a second attempt that trusts it less.
Descent fit_images(const Slab& slab, double attenuation, Output images,
                   const ReconstructOptions& options, const Tuning& tuning,
                   const Execution& execution) {
  const Execution inner = quiet(execution);
  int done = 0;
  Execution counted = inner;
  counted.progress = [&](Index step, Index) { report(execution, done + step, options.iterations); };
  for (std::vector<double> inconsistencies;;) {
    Objective objective(slab, attenuation, images, inconsistencies, options, tuning, inner);
    const Descent descent =
        minimise(objective, images, options.iterations - done, converged_move, counted);
    done += descent.steps;
    if (!objective.is_abandoned() || done == options.iterations) return {done, descent.stop};
    inconsistencies = objective.inconsistencies();
  }
}

}  // namespace

SlabSolution solve_slab(const Slab& slab, const Grid& wanted, const ReconstructOptions& options,
                        const Tuning& tuning, const Execution& execution) {
  const Grid& grid = slab.grid();
  Volume images(slab.size(), grid.rows(), grid.cols());
  double attenuation = 0;
  for (const Survey& survey : slab.slices) attenuation += survey.attenuation / slab.size();
  if (attenuation == 0) {
    std::fill_n(images.data, images.size(), 0.0F);
    return {std::move(images), {}};
  }
  const Execution inner = quiet(execution);
  const bool has_start = options.start.size() > 0;
  for (Index slice = 0; slice < slab.size(); ++slice) {
    if (!has_start || grid != wanted)
      first_image(slab.slices[slice], grid, images.slice(slice), options, inner);
    if (!has_start) continue;
    const Input start = options.start.slice(slab.first + slice);
    require_plausible_start(start, attenuation);
    regrid(start, wanted, images.slice(slice), grid);
  }
  multiply_pixels(images, 1 / attenuation, options.nonnegative);
  const Descent descent = fit_images(slab, attenuation, images, options, tuning, execution);
  multiply_pixels(images, attenuation, false);
  return {std::move(images), descent};
}

Index bytes_per_slice(const Slab& slab) {
  const Grid& grid = slab.grid();
  // Beside the minimiser's: the image, the penalties' gradient and copy, and the pixel scaling.
  const Index image_arrays = minimiser_arrays + 5;
  // The prepared slice's two, the misfit's four, and the projection.
  const Index scan_arrays = 7;
  return Index{sizeof(float)} * (image_arrays * grid.rows() * grid.cols() +
                                 scan_arrays * slab.slices[0].slice.sinogram.size());
}

}  // namespace clce
