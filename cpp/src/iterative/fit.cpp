#include "iterative/fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "clce/error.hpp"
#include "iterative/elementwise.hpp"
#include "iterative/working_grid.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"

namespace clce {
namespace {

// A fraction of the image, which is 0.3 HU in water.
constexpr double converged_move = 3e-4;

void multiply_pixels(Output images, double factor, bool nonnegative, const Execution& execution) {
  for_each_element(execution, images.size(), [&](Index i) {
    images.data[i] =
        nonnegative && images.data[i] < 0 ? 0 : static_cast<float>(images.data[i] * factor);
  });
}

}  // namespace

Fit::Fit(Problem problem, Volume start, const ReconstructOptions& options, const Tuning& tuning,
         const Execution& execution)
    : problem_(std::move(problem)),
      options_(options),
      tuning_(tuning),
      execution_(quiet(execution)),
      images_(std::move(start)) {
  const double attenuation = problem_.attenuation();
  if (attenuation == 0) {
    std::fill_n(images_.data, images_.size(), 0.0F);
    return;
  }
  for (Index slice = 0; slice < images_.slices; ++slice) {
    multiply_pixels(images_.slice(slice), 1 / attenuation,
                    problem_.statistics(slice).is_nonnegative, execution_);
  }
  begin_attempt({});
}

void Fit::begin_attempt(const std::vector<double>& inconsistencies) {
  objective_.emplace(problem_, images_, inconsistencies, options_.strength, tuning_, execution_);
  minimiser_.emplace(*objective_, images_, options_.iterations - ended_.steps, converged_move,
                     execution_);
}

std::optional<Projection> Fit::advance() {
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

int Fit::steps() const { return ended_.steps + (minimiser_ ? minimiser_->descent().steps : 0); }

void Fit::write_image(Index slice, const Grid& grid, Output image) const {
  std::fill_n(image.data, image.size(), 0.0F);
  regrid(images_.slice(slice), problem_.grid, image, grid, execution_);
  multiply_pixels(image, problem_.attenuation(), problem_.statistics(slice).is_nonnegative,
                  execution_);
}

SliceInfo Fit::info(Index slice) const {
  const PreparedSlice& prepared = problem_.statistics(slice).slice;
  return {.method = Method::iterative,
          .steps = ended_.steps,
          .stop = ended_.stop,
          .noise = std::sqrt(prepared.noise.mean_variance),
          .faults = prepared.faults};
}

void require_fit_options(const ReconstructOptions& options) {
  // Below this range float32 loses the penalty in the sum, and above it the image is blank.
  if (!(options.strength >= 1e-6 && options.strength <= 1e4)) {
    throw std::invalid_argument(message("strength must be between 1e-6 and 1e4, not ",
                                        options.strength, "; 1 suits most scans"));
  }
  require_positive(options.iterations, "iterations");
}

// An image in HU is the likely mistake.
void require_plausible_start(Input start, double attenuation) {
  double power = 0;
  for (Index i = 0; i < start.size(); ++i) power += square<double>(start.data[i]);
  const double rms = std::sqrt(power / start.size());
  if (attenuation > 0 && rms > 3000 * attenuation) {
    throw DataError(message("start has values of about ", rms, ", but the scan shows about ",
                            attenuation, "; it must be attenuation in 1/mm"));
  }
}

Index fit_bytes(Index rays, Index pixels) {
  // Beside the minimiser's: the image, the penalties' gradient and copy, and the pixel scaling.
  const Index image_arrays = minimiser_arrays + 5;
  // The measured rays and their weights, the misfit's four, and the projection.
  const Index scan_arrays = 7;
  return Index{sizeof(float)} * (image_arrays * pixels + scan_arrays * rays);
}

}  // namespace clce
