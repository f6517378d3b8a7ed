#include <cmath>

#include "cases.hpp"
#include "clce/simulate.hpp"
#include "harness.hpp"

namespace clce::test {
namespace {

TEST(simulate_gives_a_disc_its_chords) {
  const Disc disc{.x = 10, .y = -5, .radius = 40, .value = 0.02};
  const Grid grid(110, 120, 1);
  const FanBeam geometry = FanBeam::arc(full_turn(7), 111, 0.002, 500, 55.25);
  Array found(1, geometry);
  simulate(disc.image(grid), geometry, grid, found);
  const Array expected = disc.sinogram(geometry);
  for (Index ray = 0; ray < std::ssize(found.values); ++ray) {
    CHECK_NEAR(found.values[ray], expected.values[ray], expected.values[ray] < 0.8 ? 0.2 : 0.01);
  }
}

TEST(noise_has_the_moments_of_poisson_counts) {
  for (const double photons : {50.0, 1e4, 1e9}) {
    describe(message(photons, " photons"));
    Array counts = Array(2, 100, 100).filled(1);
    add_noise(counts, {.photons = photons, .seed = 7});
    const double mean = photons * std::exp(-1);
    for (float& value : counts.values) {
      value = (photons * std::exp(-static_cast<double>(value)) - mean) / std::sqrt(mean);
    }
    CHECK_NEAR(dot(counts, counts.filled(1)) / 20'000, 0, 0.03);
    CHECK_NEAR(dot(counts, counts) / 20'000, 1, 0.05);
  }
}

TEST(noise_stays_finite_on_extreme_values) {
  for (const float value : {-3e38F, -100.0F, 0.0F, 100.0F, 3e38F}) {
    describe(message("a line integral of ", value));
    Array sinogram = Array(1, 3, 5).filled(value);
    add_noise(sinogram, {.photons = 1e5});
    CHECK(std::isfinite(peak(sinogram)));
  }
}

}  // namespace
}  // namespace clce::test
