#include <cmath>

#include "cases.hpp"
#include "clce/calibration.hpp"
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

TEST(calibrate_finds_the_centre_and_sense) {
  const FanBeam truth = FanBeam::arc(full_turn(180), 121, 0.004, 500, 62.25);
  const Array sinogram = Disc{.x = 40, .y = -25, .radius = 50, .value = 0.02}.sinogram(truth);
  std::vector<double> falling = truth.angles();
  for (double& angle : falling) angle = -angle;
  const FanBeam stated = truth.with_angles(falling).with_center(60);
  const Calibration found = calibrate(sinogram, stated);
  CHECK(found.sense_is_known && found.sense_was_wrong);
  CHECK_NEAR(found.geometry.center(), 62.25, 0.05);
  CHECK(find_contradiction(sinogram, stated).has_value());
  CHECK(!find_contradiction(sinogram, truth));
}

TEST(calibrate_serves_any_scan) {
  for (unsigned seed = 0; seed < 300 * rounds(); ++seed) {
    const auto [geometry, grid, slices, summary] = random_case(seed);
    Random random(seed);
    const Array sinogram = random.noise(Array(slices, geometry), 0, seed % 5 == 0 ? 0 : 1);
    find_contradiction(sinogram, geometry);
    const Calibration one = calibrate(sinogram, geometry, {.threads = 1});
    const Calibration three = calibrate(sinogram, geometry, {.threads = 3});
    CHECK(std::isfinite(one.noise) && one.noise >= 0 && one.center_error >= 0);
    CHECK(one.geometry == three.geometry && one.noise == three.noise);
    CHECK(one.bad_views == three.bad_views && one.bad_channels == three.bad_channels);
  }
}

}  // namespace
}  // namespace clce::test
