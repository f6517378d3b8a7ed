#include <algorithm>
#include <cmath>
#include <functional>

#include "cases.hpp"
#include "harness.hpp"
#include "iterative/minimise.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

// A function in closed form, which returns its value and writes its gradient.
class Formula final : public LineFunction {
 public:
  using Body = std::function<double(const float* point, float* gradient)>;

  Formula(Index size, Body body)
      : inverse_curvatures(size, 1), body_(std::move(body)), gradient_(size) {}

  void set_direction(Input) override {}
  double try_step(Input point, double) override {
    return value_ = body_(point.data, gradient_.data());
  }
  double accept(double, Output gradient) override {
    std::ranges::copy(gradient_, gradient.data);
    values.push_back(value_);
    return value_;
  }
  void precondition(Input gradient, Output result) override {
    for (Index i = 0; i < gradient.size(); ++i)
      result.data[i] = inverse_curvatures[i] * gradient.data[i];
  }

  std::vector<float> inverse_curvatures;
  /// At the points that were accepted.
  std::vector<double> values;

 private:
  Body body_;
  std::vector<float> gradient_;
  double value_ = 0;
};

Descent minimise(LineFunction& function, Output point, int most_steps, double tolerance) {
  const Execution execution;
  Minimiser minimiser(function, point, most_steps, tolerance, execution);
  while (minimiser.advance()) continue;
  return minimiser.descent();
}

// Longer than one of the minimiser's blocks.
constexpr Index bowl_size = 5003;
double bowl_curvature(Index i) { return 1 + i % 100; }

// Its minimum is at sin(i).
Formula bowl() {
  return {bowl_size, [](const float* x, float* gradient) {
            double value = 0;
            for (Index i = 0; i < bowl_size; ++i) {
              gradient[i] = static_cast<float>(bowl_curvature(i) * (x[i] - std::sin(i)));
              value += gradient[i] * (x[i] - std::sin(i)) / 2;
            }
            return value;
          }};
}

double distance_from_bowl_minimum(const Array& point) {
  double largest = 0;
  for (Index i = 0; i < bowl_size; ++i)
    largest = std::max(largest, std::abs(point.values[i] - std::sin(i)));
  return largest;
}

TEST(a_quadratic_takes_far_fewer_steps_than_steepest_descent) {
  Formula function = bowl();
  Array point = Array(1, 1, bowl_size).filled(0);
  const Descent descent = minimise(function, point, 1000, 1e-6);
  CHECK(descent.stop == Stop::converged);
  CHECK_NEAR(distance_from_bowl_minimum(point), 0, 1e-4);
  // At a condition number of 100, steepest descent needs 460 steps for that.
  CHECK(descent.steps < 120);
  CHECK(std::ranges::is_sorted(function.values, std::greater()));
}

TEST(an_exact_preconditioner_needs_one_step) {
  Formula function = bowl();
  for (Index i = 0; i < bowl_size; ++i)
    function.inverse_curvatures[i] = static_cast<float>(1 / bowl_curvature(i));
  Array point = Array(1, 1, bowl_size).filled(3);
  const Descent descent = minimise(function, point, 1, 1e-6);
  CHECK(descent.steps == 1 && descent.stop == Stop::step_limit);
  CHECK_NEAR(distance_from_bowl_minimum(point), 0, 1e-5);
}

TEST(it_follows_rosenbrocks_valley) {
  Formula function(2, [](const float* x, float* gradient) {
    const double height = x[1] - square<double>(x[0]);
    gradient[0] = static_cast<float>(2 * (x[0] - 1.0) - 400 * x[0] * height);
    gradient[1] = static_cast<float>(200 * height);
    return 1 + square(x[0] - 1.0) + 100 * square(height);
  });
  Array point = Array(1, 1, 2).filled(-1);
  CHECK(minimise(function, point, 1000, 1e-7).stop == Stop::converged);
  CHECK_NEAR(max_error(point, point.filled(1)), 0, 1e-3);
}

TEST(a_start_at_the_minimum_has_converged) {
  Formula function(1, [](const float* x, float* gradient) { return square(*gradient = *x) / 2; });
  Array point = Array(1, 1, 1).filled(0);
  const Descent descent = minimise(function, point, 10, 1e-6);
  CHECK(descent.steps == 0 && descent.stop == Stop::converged && point.values[0] == 0);
}

TEST(a_wrong_gradient_or_a_nan_is_a_stall_and_keeps_the_point) {
  for (const float slope : {-1.0F, NAN}) {
    Formula function(1, [=](const float* x, float* gradient) {
      *gradient = slope * *x;
      return square(*x) / 2;
    });
    Array point = Array(1, 1, 1).filled(2);
    CHECK(minimise(function, point, 10, 1e-6).stop == Stop::stalled);
    CHECK(point.values[0] == 2);
  }
}

}  // namespace
}  // namespace clce::test
