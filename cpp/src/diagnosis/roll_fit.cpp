#include "diagnosis/roll_fit.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "numerics/minimum.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

/// In channels. The first is how far a step of the search moves the axis's shadow.
constexpr double roll_step = 0.25;
constexpr double center_precision = 0.005;
/// In rows. A thinner level has more noise on a row than between two, and would favour some rolls.
constexpr double smooth_half_width = 2.5;
/// In radians.
constexpr double largest_roll = 0.75;
constexpr double widest_parabola = 0.1;

// The negative log-likelihood of each level under a roll, at the centre that suits them all.
class RollCosts {
 public:
  RollCosts(const ConeLevels& levels, const std::vector<double>& heights, const ConeBeam& posed,
            const Pose& pose, int feed_sign, const Execution& execution)
      : levels_(levels),
        heights_(heights),
        posed_(posed),
        pose_(pose),
        feed_sign_(feed_sign),
        execution_(execution) {}

  const std::vector<double>& by_level(double roll) {
    const auto known = known_.find(roll);
    return known != known_.end() ? known->second : known_[roll] = compute(roll);
  }
  double total(double roll) {
    if (std::abs(roll) > std::max(largest_roll, std::abs(posed_.roll()))) return HUGE_VAL;
    const std::vector<double>& costs = by_level(roll);
    return std::accumulate(costs.begin(), costs.end(), 0.0);
  }

 private:
  [[nodiscard]] std::vector<double> compute(double roll) const {
    std::vector<LevelTest> tests(heights_.size());
    parallel_for(execution_, std::ssize(tests), [&](Index i, int) {
      tests[i] = levels_.test(heights_[i], posed_.with_roll(roll), feed_sign_, execution_,
                              smooth_half_width);
    });
    std::vector<double> costs(tests.size());
    const auto cost = [&](double center) {
      for (std::size_t i = 0; i < tests.size(); ++i) {
        costs[i] = 0;
        for (const ConjugateTest* test : {tests[i].test.get(), tests[i].mean_test.get()}) {
          if (const auto window = test != nullptr ? test->window_at(pose_.center) : std::nullopt)
            costs[i] += window->dof() * test->compare({center, pose_.direction}, *window).cost;
        }
      }
      return std::accumulate(costs.begin(), costs.end(), 0.0);
    };
    const auto reach = static_cast<double>(
        tests[0].test->window_at(pose_.center).value_or(Window{.spacing = 1, .side = 0}).spacing);
    cost(golden_section(cost, pose_.center - reach, {pose_.center, cost(pose_.center)},
                        pose_.center + reach, center_precision)
             .place);
    return costs;
  }

  const ConeLevels& levels_;
  const std::vector<double>& heights_;
  const ConeBeam& posed_;
  Pose pose_;
  int feed_sign_;
  const Execution& execution_;
  std::map<double, std::vector<double>> known_;
};

// The vertex of a parabola about `roll`. Its error comes from the curvature, or from how the levels
// disagree about the slope: noise alone gives the cost hollows too, but each level has them
// elsewhere.
RollFit vertex_near(RollCosts& costs, double roll, double step) {
  while (step < widest_parabola) {
    const double slope = (costs.total(roll + step) - costs.total(roll - step)) / 2;
    const double curvature =
        costs.total(roll + step) + costs.total(roll - step) - 2 * costs.total(roll);
    if (std::isinf(curvature)) break;
    if (curvature > 2 * parabolic_rise) {
      const std::vector<double>& before = costs.by_level(roll - step);
      const std::vector<double>& after = costs.by_level(roll + step);
      const double count = std::ssize(before);
      double scatter = 0;
      for (std::size_t i = 0; i < before.size(); ++i)
        scatter += square((after[i] - before[i]) / 2 - slope / count) * count / (count - 2);
      return {roll - step * std::clamp(slope / curvature, -1.0, 1.0),
              step * std::sqrt(std::max(curvature, scatter)) / curvature};
    }
    step *= 2;
  }
  return {roll, HUGE_VAL};
}

}  // namespace

RollFit fit_roll(const ConeLevels& levels, const std::vector<double>& heights,
                 const ConeBeam& posed, const Pose& pose, int feed_sign, double last, double turn,
                 const Execution& execution) {
  RollCosts costs(levels, heights, posed, pose, feed_sign, execution);
  const auto cost = [&](double roll) { return costs.total(roll); };
  const double least_step = roll_step / roll_leverage(posed);
  double roll = posed.roll();
  // The centres follow the roll in full on a rod, in part on an egg, and inversely on a lens.
  for (const double ratio : {1.0, 2.0, -1.0, -1.0 / 3, -1.0 / 9}) {
    const double guess = last + ratio * turn;
    if (std::abs(guess - roll) > least_step && cost(guess) < cost(roll)) roll = guess;
  }
  double step = cost(roll - least_step) < cost(roll + least_step) ? -least_step : least_step;
  double behind = roll - step;
  while (cost(roll + step) < cost(roll)) {
    behind = std::exchange(roll, roll + step);
    step *= 2;
  }
  roll = golden_section(cost, behind, {roll, cost(roll)}, roll + step, least_step / 2).place;
  RollFit fit = vertex_near(costs, roll, least_step);
  // Few levels may disagree about the slope, though each of them rules out the roll of `posed`.
  double least_gain = HUGE_VAL;
  for (std::size_t i = 0; i < heights.size(); ++i)
    least_gain = std::min(least_gain, costs.by_level(posed.roll())[i] - costs.by_level(roll)[i]);
  if (least_gain > parabolic_rise)
    fit.error = std::min(fit.error, std::abs(roll - posed.roll()) / std::sqrt(2 * least_gain));
  return fit;
}

double roll_leverage(const ConeBeam& cone) {
  if (cone.fan().detector() != Detector::flat) return 0;
  return std::max(cone.center_row(), cone.rows() - 1 - cone.center_row()) * cone.row_pitch() /
         cone.fan().channel_pitch();
}

}  // namespace clce
