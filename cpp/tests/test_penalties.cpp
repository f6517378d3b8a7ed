#include <array>
#include <cmath>
#include <functional>

#include "cases.hpp"
#include "harness.hpp"
#include "iterative/patch_penalty.hpp"
#include "iterative/variation_penalty.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

using Pixels = std::function<double(Index row, Index col)>;
using Matrix = std::array<std::array<double, 8>, 8>;

constexpr VariationShape variation{
    .weight = 2, .corner = 0.05F, .edge = 0.4F, .negative_weight = 3};
constexpr PatchShape patches{.weight = 1.5F, .grain = 0.02F};

Pixels with_zeros_round(Input image) {
  return [=](Index row, Index col) {
    const bool inside = row >= 0 && row < image.rows && col >= 0 && col < image.cols;
    return inside ? image.row(row)[col] : 0.0;
  };
}

double naive_variation(const Pixels& at, Index rows, Index cols) {
  const auto cost = [](double r) { return 2 * variation.edge * std::sqrt(1 + r / variation.edge); };
  double total = 0;
  for (Index row = 0; row < rows; ++row) {
    for (Index col = 0; col < cols; ++col) {
      double energy = square<double>(variation.corner);
      for (const Index step : {-1, 1}) {
        energy += square(at(row + step, col) - at(row, col)) / 2;
        energy += square(at(row, col + step) - at(row, col)) / 2;
      }
      total += variation.weight * (cost(std::sqrt(energy)) - cost(variation.corner)) +
               variation.negative_weight * square(std::min(at(row, col), 0.0)) / 2;
    }
  }
  return total;
}

double determinant(Matrix matrix) {
  double product = 1;
  for (int k = 0; k < 8; ++k) {
    product *= matrix[k][k];
    for (int i = k + 1; i < 8; ++i) {
      for (int j = 7; j >= k; --j) matrix[i][j] -= matrix[i][k] / matrix[k][k] * matrix[k][j];
    }
  }
  return product;
}

// For the cell whose first pixel is (top, left).
Matrix covariance(const Pixels& at, Index top, Index left) {
  const auto share = [](Index offset) { return offset >= 0 && offset < 4 ? 1.0 / 8 : 1.0 / 16; };
  Matrix matrix{};
  for (Index down = -4; down < 8; ++down) {
    for (Index across = -4; across < 8; ++across) {
      const Index row = top + down;
      const Index col = left + across;
      std::array<double, 8> patch{};
      int count = 0;
      for (const int place : {0, 1, 2, 3, 5, 6, 7, 8})
        patch[count++] = at(row + place / 3 - 1, col + place % 3 - 1) - at(row, col);
      for (int i = 0; i < 64; ++i)
        matrix[i / 8][i % 8] += share(down) * share(across) * patch[i / 8] * patch[i % 8];
    }
  }
  for (int i = 0; i < 8; ++i) {
    for (int j = 0; j < 8; ++j) matrix[i][j] += square(patches.grain) * (i == j ? 2 : 1);
    matrix[i][i] *= 1.0001;
  }
  return matrix;
}

double naive_patches(const Pixels& at, Index rows, Index cols) {
  const auto first = [](Index size) { return -((round_up(size + 2, 4) - size) / 2); };
  double total = 0;
  for (Index top = first(rows); top <= rows; top += 4) {
    for (Index left = first(cols); left <= cols; left += 4)
      total += 16 * patches.weight * std::pow(determinant(covariance(at, top, left)), 1.0 / 32);
  }
  return total;
}

using Fast = std::function<double(Input image, Output gradient)>;
using Naive = double (*)(const Pixels& at, Index rows, Index cols);

// The gradient is checked along a random direction, by central differences of the naive value.
void compare_on_random_images(const Fast& fast, Naive naive) {
  for (unsigned seed = 0; seed < 20 * rounds(); ++seed) {
    Random random(seed);
    const Array shape(1, random.size(22), random.size(90));
    describe(message("seed ", seed, ", ", shape.rows, " x ", shape.cols));
    const Array image = random.noise(shape);
    const Array direction = random.noise(shape);
    const auto moved = [&](double length) {
      const auto at = [length, start = with_zeros_round(image), way = with_zeros_round(direction)](
                          Index row, Index col) {
        return start(row, col) + length * way(row, col);
      };
      return naive(at, shape.rows, shape.cols);
    };
    Array gradient = shape.filled(0);
    CHECK_NEAR(fast(image, gradient) / moved(0), 1, 1e-4);
    CHECK_NEAR(dot(gradient, direction), (moved(1e-5) - moved(-1e-5)) / 2e-5,
               1e-4 * std::sqrt(dot(gradient, gradient)));
  }
}

double fast_patches(Input image, Output gradient) {
  const Execution execution;
  return PatchPenalty(image.rows, image.cols, execution).add_to(patches, image, gradient);
}

TEST(the_variation_and_its_gradient_match_the_definition) {
  compare_on_random_images(
      [](Input image, Output gradient) {
        return variation_penalty(variation, image, gradient, {});
      },
      naive_variation);
}

TEST(the_patch_penalty_and_its_gradient_match_the_definition) {
  compare_on_random_images(fast_patches, naive_patches);
}

TEST(the_patch_penalty_stays_finite_at_an_edge_far_above_its_grain) {
  for (const float height : {1e2F, 1e4F, 1e6F}) {
    Array image = Array(1, 40, 40).filled(0);
    std::fill_n(image.values.begin(), 20 * 40, height);
    Array gradient = image.filled(0);
    CHECK_NEAR(fast_patches(image, gradient) / naive_patches(with_zeros_round(image), 40, 40), 1,
               1e-3);
    CHECK(std::isfinite(peak(gradient)));
  }
}

}  // namespace
}  // namespace clce::test
