// Faults and weights on scans that are large enough to be tested for them.
#include <cmath>

#include "cases.hpp"
#include "clce/clce.hpp"
#include "harness.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

constexpr Disc body{.x = 20, .y = -15, .radius = 70, .value = 0.02};

TEST(repair_restores_the_chords) {
  const FanBeam geometry = FanBeam::arc(full_turn(90), 128, 0.004, 500);
  const Array exact = body.sinogram(geometry);
  Array faulty = exact;
  Array weights = Array(1, 1, 128).filled(1);
  weights.at(0, 0, 70) = 0;
  for (Index n = 0; n < 128; ++n) faulty.at(0, 30, n) = 0;
  for (Index view = 0; view < 90; ++view) {
    faulty.at(0, view, 55) = 13;
    faulty.at(0, view, 70) = NAN;
  }
  faulty.at(0, 7, 60) += 3;
  Array repaired(1, geometry);
  const Faults expected = {.bad_views = {30}, .bad_channels = {55}, .bad_readings = {{7, 60}}};
  CHECK(repair(faulty, geometry, repaired, weights) == std::vector{expected});
  CHECK_NEAR(max_error(repaired, exact), 0, 0.25);
}

FanBeam odd_scan(Random& random) {
  std::vector<double> angles(random.whole(20, 90));
  const double span = random.one_in(2) ? two_pi : random.one_in(2) ? pi : random.real(0.1, 12);
  const double jitter = random.one_in(2) ? 0 : random.real(0, random.one_in(2) ? 0.2 : 1);
  for (Index view = 0; view < std::ssize(angles); ++view) {
    angles[view] = span * (view + random.real(0, jitter)) / angles.size();
  }
  if (random.one_in(3)) angles[random.whole(0, 19)] = angles[random.whole(0, 19)];
  const Index channels = random.whole(48, 110);
  const double center = random.one_in(2) ? channels / 2.0 : random.real(-0.5, channels - 0.5);
  return random.one_in(3) ? FanBeam::parallel(angles, channels, 250.0 / channels, center)
                          : FanBeam::arc(angles, channels, 0.5 / channels, 500, center);
}

// Blocks of junk, each a reading, a view or a channel at times.
void spoil(Array& sinogram, Random& random, float junk) {
  for (Index count = random.whole(0, 6); count > 0; --count) {
    const auto span = [&](Index size) {
      const Index first = random.whole(0, size - 1);
      return random.one_in(3) ? std::pair{Index{0}, size}
                              : std::pair{first, std::min(size, first + random.size(9))};
    };
    const auto [top, bottom] = span(sinogram.rows);
    const auto [left, right] = span(sinogram.cols);
    for (Index view = top; view < bottom; ++view) {
      for (Index n = left; n < right; ++n) sinogram.at(0, view, n) = junk;
    }
  }
}

TEST(any_faults_and_weights_give_a_finite_result_whatever_the_threads) {
  for (unsigned seed = 0; seed < 24 * rounds(); ++seed) {
    describe(message("seed ", seed));
    Random random(seed);
    const FanBeam geometry = odd_scan(random);
    Array sinogram = body.sinogram(geometry);
    if (random.one_in(2)) add_noise(sinogram, {.photons = 1e4, .seed = seed});
    spoil(sinogram, random, static_cast<float>(random.real(-5, 15)));
    Array weights = sinogram.filled(1);
    if (random.one_in(2)) spoil(weights, random, random.one_in(3) ? 0.1F : 0);
    weights.at(0, 0, 0) = 1;
    const Grid grid(12, 12, 15);
    ReconstructOptions options{.weights = weights};
    if (choose_method({&geometry, 1}, weights) == Method::iterative) options.iterations = 2;
    std::vector<Array> results;
    for (const int threads : {1, 3}) {
      Array repaired(1, geometry);
      Array image(1, grid);
      repair(sinogram, geometry, repaired, weights, {.threads = threads});
      reconstruct(sinogram, geometry, grid, image, options, {.threads = threads});
      CHECK(std::isfinite(peak(repaired)) && std::isfinite(peak(image)));
      results.insert(results.end(), {repaired, image});
    }
    CHECK(results[0] == results[2] && results[1] == results[3]);
    find_contradiction(sinogram, geometry, {}, weights);
  }
}

}  // namespace
}  // namespace clce::test
