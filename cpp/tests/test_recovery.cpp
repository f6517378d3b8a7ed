#include <cmath>

#include "cases.hpp"
#include "clce/completion.hpp"
#include "clce/error.hpp"
#include "clce/reconstruct.hpp"
#include "harness.hpp"

namespace clce::test {
namespace {

constexpr Disc disc{.x = 60, .y = -35, .radius = 40, .value = 0.02};

double distance(Input a, Input b) { return std::sqrt(dot(a, a) - 2 * dot(a, b) + dot(b, b)); }

TEST(conjugate_rays_bring_completion_closer_to_the_chords) {
  const FanBeam lattice = FanBeam::lattice(720, 91);
  const FanBeam sparse = lattice.with_views(45);
  const auto error = [&](CompletionMethod method) {
    Array dense(1, lattice);
    complete(disc.sinogram(sparse), sparse, dense, {.method = method});
    return distance(dense, disc.sinogram(lattice));
  };
  CHECK(error(CompletionMethod::spline) < error(CompletionMethod::linear));
  CHECK(error(CompletionMethod::wiener) < 0.7 * error(CompletionMethod::spline));
  CHECK(error(CompletionMethod::clce) < 0.8 * error(CompletionMethod::spline));
}

TEST(reconstruct_beats_fbp_on_few_views) {
  const FanBeam sparse = FanBeam::arc(full_turn(31), 101, 0.005, 500, 50.25);
  const Grid grid(72, 72, 3);
  const auto error = [&](Method method) {
    Array image(1, grid);
    reconstruct(disc.sinogram(sparse), sparse, grid, image, {.method = method});
    return distance(image, disc.image(grid));
  };
  CHECK(error(Method::completion) < 0.6 * error(Method::fbp));
  CHECK(error(Method::iterative) < 0.3 * error(Method::fbp));
}

TEST(a_scan_of_air_stays_air) {
  const FanBeam sparse = FanBeam::lattice(96, 21).with_views(24);
  const Grid grid(9, 9, 20);
  for (const Method method : {Method::completion, Method::fbp, Method::iterative}) {
    Array image(1, grid);
    reconstruct(Array(1, sparse).filled(0), sparse, grid, image, {.method = method});
    CHECK(peak(image) == 0);
  }
}

TEST(an_option_of_another_method_is_refused) {
  const FanBeam turn = FanBeam::arc(full_turn(12), 9, 0.01, 500);
  const Array sinogram = disc.sinogram(turn);
  const Grid grid(4, 4, 10);
  Array image(1, grid);
  Array dense(1, 24, 9);
  CHECK_THROWS(std::invalid_argument, "strength applies to method 'iterative'",
               reconstruct(sinogram, turn, grid, image, {.strength = 2}));
  CHECK_THROWS(
      std::invalid_argument, "cutoff applies",
      reconstruct(sinogram, turn, grid, image, {.method = Method::iterative, .cutoff = 0.5}));
  CHECK_THROWS(std::invalid_argument, "alpha applies to method 'clce'",
               complete(sinogram, turn, dense, {.alpha = 1}));
}

TEST(completion_names_what_it_cannot_do) {
  const FanBeam uneven = FanBeam::arc({0, 1, 4}, 9, 0.01, 500);
  const Array sinogram = Array(1, uneven).filled(1);
  Array dense(1, 12, 9);
  CHECK_THROWS(GeometryError, "even steps", complete(sinogram, uneven, dense));
  CHECK_THROWS(std::invalid_argument, "noise",
               complete(sinogram, uneven.with_views(3), dense, {.noise = -1}));
}

}  // namespace
}  // namespace clce::test
