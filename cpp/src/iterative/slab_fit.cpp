#include "iterative/slab_fit.hpp"

#include <algorithm>
#include <cmath>

#include "clce/error.hpp"
#include "iterative/elementwise.hpp"
#include "iterative/first_image.hpp"
#include "iterative/working_grid.hpp"
#include "support/message.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// A share of the image, which is 0.3 HU in water.
constexpr double converged_move = 3e-4;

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

void multiply_pixels(Output images, double factor, bool nonnegative, const Execution& execution) {
  for_each_element(execution, images.size(), [&](Index i) {
    images.data[i] =
        nonnegative && images.data[i] < 0 ? 0 : static_cast<float>(images.data[i] * factor);
  });
}

}  // namespace

SlabFit::SlabFit(const Slab& slab, const Grid& wanted, const ReconstructOptions& options,
                 const Tuning& tuning, const Execution& execution)
    : slab_(slab),
      wanted_(wanted),
      options_(options),
      tuning_(tuning),
      execution_(quiet(execution)),
      images_(slab.size(), slab.grid().rows(), slab.grid().cols()) {
  for (const SliceStatistics& statistics : slab.slices)
    attenuation_ += statistics.attenuation / slab.size();
  if (attenuation_ == 0) {
    std::fill_n(images_.data, images_.size(), 0.0F);
    return;
  }
  const Grid& grid = slab.grid();
  const bool has_start = options.start.size() > 0;
  for (Index slice = 0; slice < slab.size(); ++slice) {
    if (!has_start || grid != wanted)
      first_image(slab.slices[slice], grid, images_.slice(slice), options, tuning, execution_);
    if (!has_start) continue;
    const Input start = options.start.slice(slab.first + slice);
    require_plausible_start(start, attenuation_);
    regrid(start, wanted, images_.slice(slice), grid, execution_);
  }
  for (Index slice = 0; slice < slab.size(); ++slice)
    multiply_pixels(images_.slice(slice), 1 / attenuation_, slab.slices[slice].is_nonnegative,
                    execution_);
  begin_attempt({});
}

void SlabFit::begin_attempt(const std::vector<double>& inconsistencies) {
  objective_.emplace(slab_, attenuation_, images_, inconsistencies, options_, tuning_, execution_);
  minimiser_.emplace(*objective_, images_, options_.iterations - ended_.steps, converged_move,
                     execution_);
}

std::optional<Projection> SlabFit::advance() {
  while (objective_ && minimiser_) {
    if (std::optional<Projection> next = objective_->take_projection()) return next;
    if (minimiser_->advance()) continue;
    ended_ = {steps(), minimiser_->descent().stop};
    minimiser_.reset();
    // A scan that no image fits, as after motion, gets a second attempt that trusts it less.
    if (objective_->is_abandoned() && ended_.steps < options_.iterations) {
      begin_attempt(objective_->inconsistencies());
    } else {
      objective_.reset();
    }
  }
  return {};
}

int SlabFit::steps() const { return ended_.steps + (minimiser_ ? minimiser_->descent().steps : 0); }

void SlabFit::write_image(Index slice, Output image) const {
  std::fill_n(image.data, image.size(), 0.0F);
  regrid(images_.slice(slice), slab_.grid(), image, wanted_, execution_);
  multiply_pixels(image, attenuation_, slab_.slices[slice].is_nonnegative, execution_);
}

SliceInfo SlabFit::info(Index slice) const {
  const SliceStatistics& statistics = slab_.slices[slice];
  return {.method = Method::iterative,
          .steps = ended_.steps,
          .stop = ended_.stop,
          .noise = std::sqrt(statistics.slice.noise.mean_variance),
          .faults = statistics.slice.faults};
}

Index fit_bytes(const FanBeam& geometry, Index pixels) {
  // Beside the minimiser's: the image, the penalties' gradient and copy, and the pixel scaling.
  const Index image_arrays = minimiser_arrays + 5;
  // The prepared slice's two, the misfit's four, and the projection.
  const Index scan_arrays = 7;
  return Index{sizeof(float)} *
         (image_arrays * pixels + scan_arrays * geometry.views() * geometry.channels());
}

}  // namespace clce
