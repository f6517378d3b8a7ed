#include "diagnosis/alignment.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "numerics/minimum.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
// Ratios of mismatch: below the first a pose explains the scan, and above the second it does not.
constexpr double good_ratio = 0.05;
constexpr double poor_ratio = 0.3;
// How many times larger the error of one direction must be to rule it out.
constexpr double direction_margin = 2;

Pose moved(const Pose& pose, double channels) { return {pose.center + channels, pose.direction}; }
Pose reversed(const Pose& pose) { return {pose.center, -pose.direction}; }

// Whether one direction explains the scan, and much better than its rival does.
bool rules_out(const Mismatch& one, const Mismatch& rival) {
  const auto beats = [](const Disagreement& a, const Disagreement& b) {
    return a.error < poor_ratio * a.energy && direction_margin * a.error < b.error;
  };
  return beats(one.values, rival.values) || beats(one.slopes, rival.slopes);
}

struct Trial {
  Pose pose;
  Window window;
  Mismatch mismatch;
};

// Within one spacing of the start.
Trial descend(const ConjugateTest& test, const Pose& start, const Window& window) {
  const auto cost = [&](double shift) { return test.compare(moved(start, shift), window).cost; };
  const auto ratio = [&](double shift) { return test.compare(moved(start, shift), window).ratio; };
  constexpr double precision = 2e-3;
  const auto reach = static_cast<double>(window.spacing);
  // Where most terms of the cost hold only noise, it has ripples, and the ratio leads past them.
  const double lead = golden_section(ratio, -reach, {0, ratio(0)}, reach, reach / 8).place;
  const Minimum first =
      std::ranges::min(Minimum{0, cost(0)}, Minimum{lead, cost(lead)}, {}, &Minimum::cost);
  const Pose pose = moved(start, golden_section(cost, -reach, first, reach, precision).place);
  return {pose, window, test.compare(pose, window)};
}

/// A trial of each direction, the better first.
using Directions = std::array<Trial, 2>;

Directions descend_both(const ConjugateTest& test, const Pose& start, const Window& window) {
  Directions trials = {descend(test, start, window), descend(test, reversed(start), window)};
  const auto error = [](const Mismatch& of) { return of.values.error * of.slopes.error; };
  if (error(trials[1].mismatch) < error(trials[0].mismatch)) std::swap(trials[0], trials[1]);
  return trials;
}

std::optional<Trial> best_on_detector(const ConjugateTest& test, const Execution& execution) {
  std::vector<Trial> trials;
  for (double center = 0; center < test.channels();) {
    const std::optional<Window> window = test.window_at(center);
    for (const int direction : {1, -1}) {
      if (window) trials.push_back({{center, direction}, *window, {}});
    }
    center += window ? window->spacing / 2.0 : 1;
  }
  if (trials.empty()) return {};
  parallel_for(execution, std::ssize(trials), [&](Index index, int) {
    trials[index].mismatch = test.compare(trials[index].pose, trials[index].window);
  });
  return std::ranges::min(trials, {}, [](const Trial& trial) { return trial.mismatch.ratio; });
}

// Whether a descent from `start` ended in a hollow, and not just on a slope.
bool is_dip(const ConjugateTest& test, const Trial& trial, const Pose& start) {
  if (std::abs(trial.pose.center - start.center) > 0.9 * trial.window.spacing) return false;
  const auto ratio_at = [&](double spacings) {
    return test.compare(moved(trial.pose, spacings * trial.window.spacing), trial.window).ratio;
  };
  return trial.mismatch.ratio < std::min(ratio_at(-1), ratio_at(1));
}

// At the centre that fits best; empty if none stands out.
std::optional<Directions> locate(const ConjugateTest& test, const Pose& stated,
                                 const Execution& execution) {
  const std::optional<Trial> lead = best_on_detector(test, execution);
  if (!lead) return {};
  const Directions anywhere = descend_both(test, lead->pose, lead->window);
  const double ratio = anywhere[0].mismatch.ratio;
  double limit = good_ratio;
  if (const std::optional<Window> window = test.window_at(stated.center)) {
    // Some place may match by chance, or as the object is periodic. The stated one comes first.
    const Directions nearby = descend_both(test, stated, *window);
    const double rival = nearby[0].mismatch.ratio;
    // Beside a far better match, it is only a ripple on the slope of that.
    const double distance = std::abs(anywhere[0].pose.center - nearby[0].pose.center);
    const bool is_ripple = distance < 3 * window->spacing && 4 * ratio < rival;
    if (!is_ripple && rival < std::max(good_ratio, 2 * ratio) && is_dip(test, nearby[0], stated))
      return nearby;
    limit = std::max(limit, rival);
  }
  return ratio < limit ? std::optional(anywhere) : std::nullopt;
}

// From the curvature of the likelihood.
double center_error(const ConjugateTest& test, const Trial& trial) {
  const auto rise = [&](double step) {
    const double sides = test.compare(moved(trial.pose, -step), trial.window).cost +
                         test.compare(moved(trial.pose, step), trial.window).cost;
    return sides / 2 - trial.mismatch.cost;
  };
  for (Index hundredths = 1; hundredths < 50 * trial.window.spacing; hundredths *= 2) {
    const double step = hundredths / 100.0;
    const double risen = trial.window.dof() * rise(step);
    if (risen > parabolic_rise) return step / std::sqrt(2 * risen);
  }
  return infinity;
}

}  // namespace

Alignment align(const ConjugateTest& test, const Pose& stated, const Execution& execution) {
  const Alignment undecided = {
      .pose = stated, .center_error = infinity, .direction_is_known = false};
  const std::optional<Directions> directions = locate(test, stated, execution);
  if (!directions) return undecided;
  const auto& [better, worse] = *directions;
  // Parallel rays fit the mirror image of the object just as well. Barely past half a turn, the two
  // directions pair few lines, and different ones.
  const Coverage& coverage = test.sampling().coverage;
  const bool known = test.geometry().detector() != Detector::parallel &&
                     coverage.arc() > std::lerp(pi, coverage.shortest_arc(), 0.25) &&
                     rules_out(better.mismatch, worse.mismatch);
  const Trial& chosen = known || better.pose.direction == stated.direction ? better : worse;
  if (!(chosen.mismatch.ratio < poor_ratio)) return undecided;
  const double error = center_error(test, chosen);
  if (std::isinf(error)) return undecided;
  return {.pose = chosen.pose, .center_error = error, .direction_is_known = known};
}

bool is_suspect(const ConjugateTest& test, const Pose& stated, double shift,
                const Execution& execution) {
  const std::optional<Window> window = test.window_at(stated.center);
  if (!window || test.is_aliased(*window)) {
    // So near an end, the stated centre may be an offset from the middle, with either sign.
    return std::ranges::any_of(std::array{-1, 0, 1}, [&](int sign) {
      const double center = (test.channels() - 1) / 2.0 + sign * stated.center;
      const std::optional<Window> wide = test.window_at(center);
      return wide && !test.is_aliased(*wide) &&
             std::min(test.compare({center, 1}, *wide).ratio,
                      test.compare({center, -1}, *wide).ratio) < poor_ratio;
    });
  }
  const std::array poses = {stated, moved(stated, -shift), moved(stated, shift), reversed(stated)};
  std::array<Mismatch, 4> found{};
  parallel_for(execution, poses.size(),
               [&](Index i, int) { found[i] = test.compare(poses[i], *window); });
  const auto& [here, left, right, backwards] = found;
  return here.ratio > good_ratio || std::min(left.cost, right.cost) < here.cost ||
         rules_out(backwards, here);
}

}  // namespace clce
