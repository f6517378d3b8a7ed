#include "iterative/curvature.hpp"

#include <cmath>
#include <numeric>

#include "iterative/elementwise.hpp"
#include "iterative/error_model.hpp"

namespace clce {
namespace {

// Pixels that few rays reach get longer moves, within these bounds. The floor is a fraction of the
// mean weight.
struct ScalingBounds {
  double floor = 0.01;
  float most = HUGE_VALF;
};
// In a cone's margins the penalties are all that is left, and longer moves there would shorten the
// step everywhere.
constexpr ScalingBounds cone_bounds{.floor = 0.3, .most = 0.9F};

// Turns the backprojected weights into the preconditioner's scaling. Returns their typical value
// within the object.
double to_pixel_scaling(Output sums, Input start, ScalingBounds bounds,
                        const Execution& execution) {
  const double total =
      sum_over_blocks(execution, sums.size(), 1, [&](ElementBlock block, double* out) {
        *out = std::accumulate(sums.data + block.first, sums.data + block.end(), 0.0);
      })[0];
  const auto floor = static_cast<float>(bounds.floor * (total + 1e-30) / sums.size());
  const std::vector<double> weighted =
      sum_over_blocks(execution, sums.size(), 2, [&](ElementBlock block, double* out) {
        for (Index i = block.first; i < block.end(); ++i) {
          // A rolled detector's interpolation has negative lobes.
          sums.data[i] = std::log(std::max(sums.data[i], 0.0F) + floor);
          const double weight = start.data[i] > 0.3F ? 1 : 1e-3;
          out[0] += weight * sums.data[i];
          out[1] += weight;
        }
      });
  const auto typical = static_cast<float>(weighted[0] / weighted[1]);
  // A full correction, the power 1/2, would be right only if the penalty had no curvature.
  for_each_element(execution, sums.size(), [&](Index i) {
    sums.data[i] = std::min(bounds.most, std::exp(0.2F * (typical - sums.data[i])));
  });
  return std::exp(typical);
}

// Air is far stiffer than matter: it is flat, and at the bound of 0. Shorter moves there allow
// longer steps.
void damp_air(Output scaling, Input start, const Execution& execution) {
  constexpr Index radius = 2;
  constexpr float in_air = 0.45F;
  constexpr float matter = 0.15F;
  parallel_blocks(execution, start.slices * start.rows, 8, [&](Index first, Index end) {
    std::vector<float> sums(start.cols + 2 * radius);
    for (Index line = first; line < end; ++line) {
      const Input image = start.slice(line / start.rows);
      const Index row = line % start.rows;
      std::ranges::fill(sums, 0.0F);
      for (Index other = std::max<Index>(row - radius, 0);
           other <= std::min(row + radius, start.rows - 1); ++other) {
        for (Index col = 0; col < start.cols; ++col) sums[col + radius] += image.row(other)[col];
      }
      for (Index col = 0; col < start.cols; ++col) {
        const float mean =
            std::accumulate(&sums[col], &sums[col] + 2 * radius + 1, 0.0F) / square(2 * radius + 1);
        scaling.row(line)[col] *= in_air + (1 - in_air) * std::clamp(mean / matter, 0.0F, 1.0F);
      }
    }
  });
}

// The data's curvature falls as 1 / frequency, until the views no longer overlap in frequency.
// Towards 0 it falls too, since the drift explains slow errors.
Curvature typical_curvature(const Problem& problem, const RegularisationWeights& regularisation,
                            double ray_weights, const Tuning& tuning) {
  const SliceStatistics& statistics = problem.statistics(0);
  const Grid& grid = problem.grid;
  const double side = std::max(grid.rows(), grid.cols());
  const double overlap = std::max(statistics.views, 2.0) / side;
  const double channels_per_pixel = grid.pixel_size() / statistics.geometry().ray_spacing();
  const double drift = drift_frequency(regularisation, tuning) * channels_per_pixel;
  const double decay = tuning.drift_decay / two_pi * channels_per_pixel;
  // Only the penalties act where lines are missing, so the filter must follow their curvature more
  // than the data's.
  const double emphasis = statistics.is_complete() ? 1 : tuning.missing_stiffness;
  const double stiffness =
      regularisation.stiffness *
      std::max(emphasis, tuning.missing_stiffness * shortfall_of(statistics.unmeasured));
  // Of the penalties on negative values, and on differences between slices.
  const double constant =
      emphasis * (0.02 * regularisation.variation.negative_weight + regularisation.axial_stiffness);
  return [=](double across, double down) {
    const double frequency = std::hypot(across, down);
    const double laplacian = 4 * (square(std::sin(pi * across)) + square(std::sin(pi * down)));
    const double blur = std::exp(-3.3 * square(frequency));
    const double colour = 1 / (1 + square(drift) / (square(frequency + 1 / side) + square(decay)));
    return ray_weights / pi * blur * colour / std::min(frequency + 0.5 / side, overlap) +
           stiffness * laplacian * (0.7 + 0.3 * laplacian) + constant;
  };
}

}  // namespace

std::unique_ptr<Preconditioner> design_preconditioner(const Problem& problem, Volume weight_sums,
                                                      Input start,
                                                      const RegularisationWeights& regularisation,
                                                      const Tuning& tuning,
                                                      const Execution& execution) {
  const double ray_weights = to_pixel_scaling(
      weight_sums, start, problem.rays_cross_slices() ? cone_bounds : ScalingBounds{}, execution);
  damp_air(weight_sums, start, execution);
  const double blend = problem.rays_cross_slices() ? tuning.axial_blend : 0;
  std::vector<float> blends;
  for (const double coupling : problem.couplings)
    blends.push_back(static_cast<float>(blend * coupling));
  return std::make_unique<Preconditioner>(
      std::move(weight_sums), typical_curvature(problem, regularisation, ray_weights, tuning),
      std::move(blends), execution);
}

}  // namespace clce
