#include <cmath>

#include "cases.hpp"
#include "clce/projector.hpp"
#include "diagnosis/scan_stack.hpp"
#include "harness.hpp"
#include "iterative/coupling.hpp"
#include "iterative/objective.hpp"

namespace clce::test {
namespace {

// Pixels of 1 mm, which is the objective's unit of length.
const Grid unit_grid(20, 20, 1);

FanBeam staggered_scanner(double steps) {
  constexpr int views = 24;
  std::vector<double> angles;
  for (int view = 0; view < views; ++view) angles.push_back((view + steps) * two_pi / views);
  return FanBeam::arc(std::move(angles), 48, 0.01, 60);
}

SliceStatistics statistics_of_disc(const Disc& disc, const FanBeam& scanner) {
  const Array sinogram = disc.sinogram(scanner);
  const ScanStack scan(sinogram, {&scanner, 1}, {.repair = false, .noise = 0.01});
  return statistics_of(scan.prepare(0, {}), unit_grid, {}, {});
}

void run_projections(Objective& objective, const FanBeam& scanner) {
  while (const std::optional<Projection> next = objective.take_projection()) {
    if (next->is_transposed) {
      backproject(next->from, scanner, unit_grid, next->to);
    } else {
      project(next->from, scanner, unit_grid, next->to);
    }
    next->then();
  }
}

TEST(the_objective_has_the_gradient_of_its_value) {
  const FanBeam scanner = staggered_scanner(0);
  const Execution execution;
  const Tuning tuning;
  for (unsigned seed = 0; seed < 6 * rounds(); ++seed) {
    Random random(seed);
    describe(message("seed ", seed));
    const Index slices = 1 + seed % 6;
    const SliceStatistics statistics =
        statistics_of_disc({random.real(-2, 2), random.real(-2, 2), 6, 0.1}, scanner);
    const RaySet rays{&statistics, statistics.slice.sinogram, {}};
    const Problem problem{std::vector(slices, rays),
                          std::vector(slices - 1, random.real(0.2, 1)),
                          unit_grid,
                          {slices > 4 ? slices - 1 : 0, 0}};
    const Array point = random.noise({slices, unit_grid}, -0.1, 1);
    Objective objective(problem, point, {}, 1, tuning, execution);
    run_projections(objective, scanner);
    Array gradient = point;
    objective.try_step(point, 0);
    objective.accept(0, gradient);
    run_projections(objective, scanner);

    // With the gradient's signs, so that no term's error can cancel another's.
    Array direction = random.noise(point, 0, 1);
    for (std::size_t i = 0; i < direction.values.size(); ++i)
      direction.values[i] = std::copysign(direction.values[i], gradient.values[i]);
    objective.set_direction(direction);
    run_projections(objective, scanner);
    const auto value_at = [&](double length) {
      Array moved = point;
      for (std::size_t i = 0; i < moved.values.size(); ++i)
        moved.values[i] -= static_cast<float>(length * direction.values[i]);
      return objective.try_step(moved, length);
    };
    const double slope = dot(gradient, direction);
    CHECK_NEAR((value_at(-3e-4) - value_at(3e-4)) / 6e-4, slope, 1e-3 * slope);
  }
}

TEST(slices_are_coupled_by_their_nearness_likeness_and_new_angles) {
  const Tuning tuning;
  const Disc disc{1, 0, 7, 0.1};
  const SliceStatistics first = statistics_of_disc(disc, staggered_scanner(0));
  const auto coupling = [&](const Disc& other, double steps, double spacing) {
    return slice_coupling(first, statistics_of_disc(other, staggered_scanner(steps)), spacing,
                          tuning);
  };
  const double pixel = first.grid.pixel_size();
  const double half_way = tuning.coupling_spacing / 2 * pixel;
  CHECK_NEAR(coupling(disc, 0, half_way), tuning.equal_angle_coupling / 2, 1e-3);
  CHECK_NEAR(coupling(disc, 0.5, half_way), 0.5, 0.02);
  CHECK(coupling(disc, 0.5, 2 * half_way) == 0);
  CHECK(coupling({-1, 2, 7, 0.1}, 0.5, pixel) == 0);
  CHECK(coupling({1, 0, 7, 0.3}, 0.5, pixel) == 0);
}

}  // namespace
}  // namespace clce::test
