// The roll under which the levels of a cone-beam scan agree best with their conjugates.
//
// The levels' centres alone do not give it. They follow the axis only if the object's sides are
// upright: a ball's do not move with the roll, and a lens's move against it.
#pragma once

#include <vector>

#include "diagnosis/cone_levels.hpp"

namespace clce {

struct RollFit {
  double roll;
  /// Infinite if the object looks alike under any roll.
  double error;
};

/// `posed` has the stated roll. Under the roll `last`, the levels' centres lay on a line that
/// slants by `turn`. `pose` and `feed_sign` are as for ConeLevels::test(), and `heights` are three
/// or more of its levels.
RollFit fit_roll(const ConeLevels& levels, const std::vector<double>& heights,
                 const ConeBeam& posed, const Pose& pose, int feed_sign, double last, double turn,
                 const Execution& execution);

/// How many channels a radian of roll moves the axis's shadow, in the row that it moves most.
double roll_leverage(const ConeBeam& cone);

}  // namespace clce
