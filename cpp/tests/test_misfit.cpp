#include <cmath>

#include "cases.hpp"
#include "harness.hpp"
#include "iterative/misfit.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

constexpr double drift_persistence = 0.95;
constexpr double student_tail = 2.5;

Volume copy_of(const Array& array) {
  Volume volume = Volume::like(array);
  std::ranges::copy(array.values, volume.data);
  return volume;
}

// One view's cost, by Gaussian elimination in the covariance of the rays that have weight.
double naive_misfit(const float* weights, const float* drifts, std::vector<double> residual) {
  const Index size = std::ssize(residual);
  std::vector<std::vector<double>> covariance(size, std::vector<double>(size));
  double variance = 2000.0 * drifts[0];
  for (Index i = 0; i < size; ++i) {
    variance = square(drift_persistence) * variance + drifts[i];
    for (Index j = i; j < size; ++j)
      covariance[i][j] = covariance[j][i] = variance * std::pow(drift_persistence, j - i);
  }
  double total = 0;
  for (Index k = 0; k < size; ++k) {
    if (weights[k] == 0) continue;
    const double pivot = covariance[k][k] + 1 / weights[k];
    total += square(student_tail) / 2 * std::log1p(square(residual[k] / student_tail) / pivot);
    for (Index i = k + 1; i < size; ++i) {
      const double factor = covariance[i][k] / pivot;
      residual[i] -= factor * residual[k];
      for (Index j = k + 1; j < size; ++j) covariance[i][j] -= factor * covariance[k][j];
    }
  }
  return total;
}

TEST(the_misfit_and_its_gradient_match_the_dense_covariance) {
  const Execution execution;
  for (unsigned seed = 0; seed < 20 * rounds(); ++seed) {
    Random random(seed);
    const Array shape(random.size(2), random.size(10), random.size(40));
    describe(message("seed ", seed));
    Array weights = random.noise(shape, -1, 4);
    Array residual = random.noise(shape, -5, 5);
    for (std::size_t i = 0; i < weights.values.size(); ++i) {
      if (weights.values[i] > 0) continue;
      weights.values[i] = 0;
      residual.values[i] = 1e20F;
    }
    const Array drifts = random.noise(shape, 0.01, 0.2);
    const Array direction = random.noise(shape);
    const auto naive = [&](double length) {
      double total = 0;
      for (Index first = 0; first < Input(shape).size(); first += shape.cols) {
        std::vector<double> view;
        for (Index i = first; i < first + shape.cols; ++i)
          view.push_back(residual.values[i] - length * direction.values[i]);
        total += naive_misfit(&weights.values[first], &drifts.values[first], view);
      }
      return total;
    };
    Misfit misfit(copy_of(weights), copy_of(drifts), drift_persistence, student_tail, execution);
    misfit.set_residual(residual);
    misfit.set_direction(direction);
    CHECK_NEAR(misfit.value(0.7), naive(0.7), 1e-5 * (1 + naive(0.7)));
    misfit.move(0.7);
    Array gradient = shape;
    misfit.write_gradient(gradient);
    CHECK_NEAR(dot(gradient, direction), (naive(0.7 - 1e-5) - naive(0.7 + 1e-5)) / 2e-5,
               1e-4 * (1 + std::sqrt(dot(gradient, gradient))));
  }
}

}  // namespace
}  // namespace clce::test
