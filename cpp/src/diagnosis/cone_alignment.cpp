#include "diagnosis/cone_alignment.hpp"

#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

#include "diagnosis/alignment.hpp"
#include "diagnosis/cone_levels.hpp"
#include "diagnosis/roll_fit.hpp"
#include "numerics/robust.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

/// How many times worse than one choice of directions every rival must fit, and how poorly that one
/// may.
constexpr double sign_margin = 2;
constexpr double poorest_fit = 0.3;
/// In standard errors. A smaller roll is not corrected, and a level farther off the line is
/// dropped.
constexpr double roll_significance = 4;
/// In channels: what the cone adds to a level's error of the centre, and the least that a roll must
/// move the axis's shadow.
constexpr double level_error = 0.02;
constexpr double least_roll_shift = 0.15;

bool fits_far_better(const Mismatch& one, const Mismatch& rival) {
  const auto beats = [](const Disagreement& a, const Disagreement& b) {
    return a.error < poorest_fit * a.energy &&
           sign_margin * a.error * std::min(b.energy / a.energy, 1.0) < b.error;
  };
  return beats(one.values, rival.values) || beats(one.slopes, rival.slopes);
}

// Sets the direction and the feed of a helix, each only if both of its rivals are ruled out.
void find_helix_signs(const ConeLevels& levels, const ConeBeam& posed, ConeAlignment& found,
                      const Execution& execution) {
  struct Choice {
    int direction;
    int feed;
    Mismatch mismatch;
  };
  const std::array tests = {levels.test(levels.levels()[0], posed, 1, execution),
                            levels.test(levels.levels()[0], posed, -1, execution)};
  const Pose stated = {posed.fan().center()};
  const Alignment either =
      std::min(align(*tests[0].test, stated, execution), align(*tests[1].test, stated, execution),
               [](auto a, auto b) { return a.center_error < b.center_error; });
  const std::optional<Window> window = tests[0].test->window_at(either.pose.center);
  if (std::isinf(either.center_error) || !window || tests[0].test->is_aliased(*window)) return;
  std::vector<Choice> choices;
  for (const int feed : {1, -1}) {
    for (const int direction : {1, -1}) {
      const ConjugateTest& test = *tests[feed < 0 ? 1 : 0].test;
      choices.push_back({direction, feed, test.compare({either.pose.center, direction}, *window)});
    }
  }
  const Choice best =
      std::ranges::min(choices, {}, [](const Choice& one) { return one.mismatch.ratio; });
  const auto sign_of = [&](int Choice::* sign) {
    const bool is_clear = std::ranges::all_of(choices, [&](const Choice& other) {
      return other.*sign == best.*sign || fits_far_better(best.mismatch, other.mismatch);
    });
    return is_clear ? best.*sign : 0;
  };
  found.direction = sign_of(&Choice::direction);
  found.feed = sign_of(&Choice::feed);
}

struct LevelCenter {
  double level;
  Alignment alignment;
};

// The midplane decides. Without it, the others do if they are several and of one mind.
int direction_on_circle(const std::vector<LevelCenter>& centers, bool has_midplane) {
  constexpr int fewest_votes = 3;
  const auto vote = [](const LevelCenter& one) {
    return one.alignment.direction_is_known ? one.alignment.pose.direction : 0;
  };
  if (has_midplane && vote(centers[0]) != 0) return vote(centers[0]);
  const Index ayes = std::ranges::count(centers, 1, vote);
  const Index noes = std::ranges::count(centers, -1, vote);
  if (std::min(ayes, noes) > 0 || ayes + noes < fewest_votes) return 0;
  return ayes > 0 ? 1 : -1;
}

// The centre as a straight line in the level, by weighted least squares.
struct AxisLine {
  double center = 0;
  double center_error = HUGE_VAL;
  double slope = 0;
};

AxisLine fit_axis(std::vector<LevelCenter> points, bool may_slope) {
  const auto weight = [](const LevelCenter& point) {
    return 1 / (square(point.alignment.center_error) + square(level_error));
  };
  while (true) {
    const auto mean = [&](const auto& term) {
      double sum = 0;
      double total = 0;
      for (const LevelCenter& point : points) {
        sum += weight(point) * term(point);
        total += weight(point);
      }
      return sum / total;
    };
    const double count = std::ssize(points);
    const double total = count / mean([&](const auto& p) { return 1 / weight(p); });
    const double level = mean([](const auto& p) { return p.level; });
    const double center = mean([](const auto& p) { return p.alignment.pose.center; });
    const double spread = mean([&](const auto& p) { return square(p.level - level); });
    const bool slopes = may_slope && count >= 3 && spread > 0;
    const double slope = slopes ? mean([&](const auto& p) {
                                    return (p.level - level) * p.alignment.pose.center;
                                  }) / spread
                                : 0;
    const auto chi2 = [&](const LevelCenter& p) {
      return weight(p) * square(p.alignment.pose.center - center - slope * (p.level - level));
    };
    const auto worst = std::ranges::max_element(points, {}, chi2);
    const double dof = count - (slopes ? 2 : 1);
    if (dof > 2 && chi2(*worst) > square(roll_significance)) {
      points.erase(worst);
      continue;
    }
    double scatter = 0;
    for (const LevelCenter& point : points) scatter += chi2(point) / std::max(dof, 1.0);
    const double variance = std::max(scatter, 1.0) / total;
    if (!slopes) return {center, std::sqrt(variance)};
    return {center - slope * level, std::sqrt(variance * (1 + square(level) / spread)), slope};
  }
}

Alignment align_level(const LevelTest& level, const Pose& stated, const Execution& execution) {
  Alignment own = align(*level.test, stated, execution);
  if (!level.mean_test || own.center_error <= least_roll_shift || std::isinf(own.center_error))
    return own;
  const Alignment sharper = align(*level.mean_test, own.pose, execution);
  if (sharper.center_error < own.center_error &&
      std::abs(sharper.pose.center - own.pose.center) < roll_significance * own.center_error) {
    own.pose.center = sharper.pose.center;
    own.center_error = sharper.center_error;
  }
  return own;
}

// The levels that show a centre under the roll found so far. Sets the directions too.
std::vector<LevelCenter> align_levels(const ConeLevels& levels, const ConeBeam& stated,
                                      ConeAlignment& found, const Execution& execution) {
  const ConeBeam posed = stated.with_center(found.center).with_roll(found.roll);
  if (stated.is_helical()) find_helix_signs(levels, posed, found, execution);
  std::vector<LevelCenter> centers(levels.levels().size());
  parallel_for(execution, std::ssize(centers), [&](Index i, int) {
    const double level = levels.levels()[i];
    centers[i] = {level, align_level(levels.test(level, posed, found.feed < 0 ? -1 : 1, execution),
                                     {found.center, found.direction < 0 ? -1 : 1}, execution)};
  });
  if (!stated.is_helical()) found.direction = direction_on_circle(centers, levels.has_midplane());
  std::erase_if(centers,
                [](const LevelCenter& one) { return std::isinf(one.alignment.center_error); });
  return centers;
}

}  // namespace

ConeAlignment align_cone(const ConeScan& scan, const Execution& execution) {
  const ConeBeam& stated = scan.geometry();
  ConeAlignment found{stated.fan().center(), stated.roll()};
  const ConeLevels levels(scan);
  if (levels.levels().empty()) return found;
  const double leverage = roll_leverage(stated);
  const auto on_detector = [&](double n) { return std::clamp(n, -0.5, stated.channels() - 0.5); };
  // A wrong roll can hide the directions and some levels, and wrong directions bias the roll.
  constexpr int most_rounds = 3;
  std::tuple<int, int, std::size_t> fitted_with;
  for (int round = 0; round < most_rounds; ++round) {
    const std::vector<LevelCenter> centers = align_levels(levels, stated, found, execution);
    if (centers.empty()) break;
    const AxisLine upright = fit_axis(centers, false);
    found.center = on_detector(upright.center);
    found.center_error = upright.center_error;
    const std::tuple known = {found.direction, found.feed, centers.size()};
    if (leverage == 0 || centers.size() < 3 || known == std::exchange(fitted_with, known)) break;

    const AxisLine line = fit_axis(centers, true);
    const double turn = std::atan(line.slope * stated.fan().channel_pitch() / stated.row_pitch());
    std::vector<double> heights;
    for (const LevelCenter& one : centers) heights.push_back(one.level);
    const Pose pose = {on_detector(line.center), found.direction < 0 ? -1 : 1};
    const RollFit fit = fit_roll(levels, heights, stated.with_center(pose.center), pose,
                                 found.feed < 0 ? -1 : 1, found.roll, turn, execution);
    found.roll_error = fit.error;
    const double change = std::abs(fit.roll - stated.roll());
    const bool is_rolled =
        change > roll_significance * fit.error && change * leverage > least_roll_shift;
    const double roll = is_rolled ? fit.roll : stated.roll();
    if (std::exchange(found.roll, roll) == roll) break;
    found.center = pose.center;
  }
  return found;
}

bool is_cone_suspect(const ConeScan& scan, const Execution& execution) {
  const ConeBeam& stated = scan.geometry();
  const ConeLevels levels(scan);
  const std::vector<double>& all = levels.levels();
  const Pose pose = {stated.fan().center()};
  for (std::size_t i = 0; i < all.size(); ++i) {
    const LevelTest one = levels.test(all[i], stated, 1, execution);
    if (is_suspect(*one.test, pose, 1, execution)) return true;
    const std::optional<Window> window = one.test->window_at(pose.center);
    if (i > 0 || !stated.is_helical() || !window) continue;
    const LevelTest opposite = levels.test(all[i], stated, -1, execution);
    const Mismatch here = one.test->compare(pose, *window);
    for (const int direction : {1, -1}) {
      if (fits_far_better(opposite.test->compare({pose.center, direction}, *window), here))
        return true;
    }
  }
  return false;
}

}  // namespace clce
