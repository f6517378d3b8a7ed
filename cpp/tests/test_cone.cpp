// Small and awkward cones, which the sanitizers watch. The Python tests hold the references.
#include <cmath>

#include "cases.hpp"
#include "clce/cone_beam.hpp"
#include "clce/error.hpp"
#include "harness.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

struct ConeCase {
  ConeBeam geometry;
  VolumeGrid grid;

  [[nodiscard]] Array scan() const {
    return {geometry.views(), geometry.rows(), geometry.channels()};
  }
  [[nodiscard]] Array volume() const { return {grid.slices(), grid.plane()}; }
};

ConeCase random_cone(unsigned seed) {
  describe(message("cone ", seed));
  Random random(seed);
  const auto scale = [&] { return std::exp(random.real(-1, 1) * (random.one_in(3) ? 3 : 0.7)); };
  const Index rows = random.size(random.one_in(8) ? 250 : 40);
  const Index channels = random.size(24);
  const Grid plane(random.size(10), random.size(20), 1, {random.real(-3, 3), random.real(-3, 3)});
  const double source = (plane.corner_radius() + 0.5) * (random.one_in(4) ? 1.01 : 12);
  const double row_pitch = std::min(scale(), source / rows);
  const double width = std::min(scale(), source / channels);
  const ConePose pose{random.real(0, channels - 1.0), random.real(-1, rows)};
  ConeBeam cone = random.one_in(2) ? ConeBeam::arc(full_turn(10), rows, channels, row_pitch,
                                                   width / source, source, source, pose)
                                   : ConeBeam::flat(full_turn(10), rows, channels, row_pitch, width,
                                                    source, source, pose)
                                         .with_roll(random.one_in(2) ? random.real(-0.3, 0.3) : 0);
  if (random.one_in(2)) cone = cone.helix(random.one_in(2) ? 3 : -2.5, random.real(0.3, 1.5), 7.5);
  return {cone, {random.size(random.one_in(8) ? 600 : 40), plane, 1, random.real(-2, 2)}};
}

template <class Forth, class Back>
void check_transposes(const ConeCase& scan, unsigned seed, const Forth& forth, const Back& back) {
  Random random(seed);
  const Array volume = random.noise(scan.volume());
  const Array rays = random.noise(scan.scan());
  Array projected = scan.scan();
  Array backprojected = scan.volume();
  forth(volume, projected, Execution{.threads = 1});
  back(rays, backprojected, Execution{.threads = 1});
  const double size = std::sqrt(dot(projected, projected) + dot(backprojected, backprojected));
  CHECK_NEAR(dot(projected, rays), dot(volume, backprojected), 1e-2 * size + 1e-4);
  Array scan_again = scan.scan();
  Array volume_again = scan.volume();
  forth(volume, scan_again, Execution{.threads = 3});
  back(rays, volume_again, Execution{.threads = 3});
  CHECK(scan_again == projected && volume_again == backprojected);
}

TEST(cone_projector_has_a_transpose_on_any_threads) {
  for (unsigned seed = 0; seed < 60 * rounds(); ++seed) {
    const ConeCase scan = random_cone(seed);
    check_transposes(
        scan, seed,
        [&](Input in, Output out, auto how) {
          cone_beam::project(in, scan.geometry, scan.grid, out, how);
        },
        [&](Input in, Output out, auto how) {
          cone_beam::backproject(in, scan.geometry, scan.grid, out, how);
        });
  }
}

TEST(cone_fbp_has_a_transpose_on_any_threads) {
  for (unsigned seed = 1000; seed < 1000 + 40 * rounds(); ++seed) {
    const ConeCase scan = random_cone(seed);
    check_transposes(
        scan, seed,
        [&](Input in, Output out, auto how) {
          cone_beam::fbp_transpose(in, scan.geometry, scan.grid, out, {}, how);
        },
        [&](Input in, Output out, auto how) {
          cone_beam::fbp(in, scan.geometry, scan.grid, out, {}, how);
        });
  }
}

TEST(cone_simulate_and_reconstruct_write_every_value) {
  for (unsigned seed = 2000; seed < 2000 + 12 * rounds(); ++seed) {
    const ConeCase scan = random_cone(seed);
    Array projections = scan.scan();
    Array volume = scan.volume().filled(0.02F);
    const VolumeGrid grid = scan.grid;
    cone_beam::simulate(volume, scan.geometry, grid, projections, {.rays = 2});
    CHECK(std::isfinite(peak(projections)));
    for (const ReconstructOptions& options :
         {ReconstructOptions{.method = Method::iterative, .iterations = 2},
          {.method = Method::fbp}}) {
      volume = scan.volume();
      cone_beam::reconstruct(projections, scan.geometry, grid, volume, options);
      CHECK(std::isfinite(peak(volume)));
    }
  }
}

TEST(cone_arrays_are_checked) {
  const ConeCase scan = random_cone(7);
  Array volume = scan.volume().filled(0);
  Array wrong(1, 1, 99);
  CHECK_THROWS(DataError, "views x rows x channels",
               cone_beam::project(volume, scan.geometry, scan.grid, wrong));
  CHECK_THROWS(DataError, "NaN", cone_beam::fbp(scan.scan(), scan.geometry, scan.grid, volume));
}

}  // namespace
}  // namespace clce::test
