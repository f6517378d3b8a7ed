#include "diagnosis/cone_alignment.hpp"

#include <algorithm>
#include <array>

#include "diagnosis/alignment.hpp"
#include "diagnosis/cone_levels.hpp"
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
  double slope_error = HUGE_VAL;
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
    return {center - slope * level, std::sqrt(variance * (1 + square(level) / spread)), slope,
            std::sqrt(variance / spread)};
  }
}

}  // namespace

double roll_leverage(const ConeBeam& cone) {
  if (cone.fan().detector() != Detector::flat) return 0;
  return std::max(cone.center_row(), cone.rows() - 1 - cone.center_row()) * cone.row_pitch() /
         cone.fan().channel_pitch();
}

ConeAlignment align_cone(const ConeScan& scan, const Execution& execution) {
  const ConeBeam& stated = scan.geometry();
  ConeAlignment found{stated.fan().center(), stated.roll()};
  const ConeLevels levels(scan);
  if (levels.levels().empty()) return found;
  const double leverage = roll_leverage(stated);
  // A roll tilts the levels too, so they are read again once it is roughly known.
  constexpr int most_rounds = 4;
  for (int round = 0; round < most_rounds; ++round) {
    const ConeBeam posed = stated.with_center(found.center).with_roll(found.roll);
    if (stated.is_helical()) find_helix_signs(levels, posed, found, execution);
    std::vector<LevelCenter> centers(levels.levels().size());
    parallel_for(execution, std::ssize(centers), [&](Index i, int) {
      const double level = levels.levels()[i];
      const LevelTest one = levels.test(level, posed, found.feed < 0 ? -1 : 1, execution);
      Alignment own = align(*one.test, {found.center, found.direction < 0 ? -1 : 1}, execution);
      if (own.center_error > least_roll_shift && std::isfinite(own.center_error)) {
        if (const LevelTest mean = levels.mean_test(one, execution); mean.test) {
          const Alignment sharper = align(*mean.test, own.pose, execution);
          if (sharper.center_error < own.center_error &&
              std::abs(sharper.pose.center - own.pose.center) <
                  roll_significance * own.center_error) {
            own.pose.center = sharper.pose.center;
            own.center_error = sharper.center_error;
          }
        }
      }
      centers[i] = {level, own};
    });
    if (!stated.is_helical()) found.direction = direction_on_circle(centers, levels.has_midplane());
    std::erase_if(centers,
                  [](const LevelCenter& one) { return std::isinf(one.alignment.center_error); });
    if (centers.empty()) break;
    AxisLine line = fit_axis(centers, leverage > 0);
    const double aspect = stated.row_pitch() / stated.fan().channel_pitch();
    const double turn = leverage > 0 ? std::atan(line.slope / aspect) : 0;
    found.roll_error = leverage > 0 ? line.slope_error / aspect : HUGE_VAL;
    const bool is_rolled = std::abs(found.roll + turn) < pi / 4 &&
                           (round > 0 || (std::abs(turn) > roll_significance * found.roll_error &&
                                          std::abs(turn) * leverage > least_roll_shift));
    if (!is_rolled) line = fit_axis(centers, false);
    found.center = std::clamp(line.center, -0.5, stated.channels() - 0.5);
    found.center_error = line.center_error;
    if (!is_rolled) break;
    found.roll += turn;
    if (std::abs(turn) * leverage < least_roll_shift) break;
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
