#include <cmath>

#include "cases.hpp"
#include "clce/error.hpp"
#include "harness.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

TEST(fan_angles_follow_the_conventions) {
  CHECK_NEAR(FanBeam::arc({0}, 11, 0.01, 500).fan_angle(8), 0.03, 1e-15);
  CHECK_NEAR(FanBeam::flat({0}, 11, 100, 400, 800, 2).fan_angle(10), pi / 4, 1e-15);
  CHECK_NEAR(FanBeam::lattice().half_fan(), 344 * pi / 2328, 1e-15);
  for (unsigned seed = 0; seed < 50; ++seed) {
    const FanBeam geometry = random_case(seed).geometry;
    CHECK_NEAR(geometry.channel_at(geometry.fan_angle(0.25)), 0.25, 1e-9);
  }
}

TEST(with_views_keeps_the_start_and_sense) {
  const FanBeam uneven = FanBeam::arc({1, 0.5, -1}, 3, 0.1, 500);
  CHECK(!uneven.even_turn());
  const EvenTurn turn = uneven.with_views(8).even_turn().value();
  CHECK(turn.views == 8 && turn.start == 1 && turn.sense == -1);
  CHECK_NEAR(uneven.with_views(8).angles()[2], 1 - pi / 2, 1e-15);
}

TEST(impossible_geometries_name_the_cause) {
  CHECK_THROWS(GeometryError, "number of angles", FanBeam::arc({}, 9, 0.01, 500));
  CHECK_THROWS(GeometryError, "degrees", FanBeam::arc({0, 90, 180}, 9, 0.01, 500));
  CHECK_THROWS(GeometryError, "NaN", FanBeam::arc({0, NAN}, 9, 0.01, 500));
  CHECK_THROWS(GeometryError, "channels", FanBeam::arc({0}, 0, 0.01, 500));
  CHECK_THROWS(GeometryError, "below 90", FanBeam::arc({0}, 9, 0.5, 500));
  CHECK_THROWS(GeometryError, "source_to_center", FanBeam::arc({0}, 9, 0.01, -500));
  CHECK_THROWS(GeometryError, "center must", FanBeam::arc({0}, 9, 0.01, 500, 12));
  CHECK_THROWS(GeometryError, "source_to_detector", FanBeam::flat({0}, 9, 1, 500, 400));
  CHECK_THROWS(GeometryError, "row count", Grid(-1, 4, 1));
  CHECK_THROWS(GeometryError, "pixel_size", Grid(4, 4, 0));
}

TEST(sizes_above_the_limits_are_refused) {
  const Index huge = Index{1} << 62;
  CHECK_THROWS(GeometryError, "limit", full_turn(huge));
  CHECK_THROWS(GeometryError, "limit", FanBeam::lattice(8, huge));
  CHECK_THROWS(GeometryError, "limit", FanBeam::lattice(max_views, max_channels));
  CHECK_THROWS(GeometryError, "limit", Grid(huge, huge, 1));
  CHECK_THROWS(GeometryError, "limit", Grid(max_grid_side, max_grid_side, 1));
}

}  // namespace
}  // namespace clce::test
