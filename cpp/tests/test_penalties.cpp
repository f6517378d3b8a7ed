#include <array>
#include <cmath>
#include <functional>

#include "cases.hpp"
#include "harness.hpp"
#include "iterative/histogram_penalty.hpp"
#include "iterative/patch_penalty.hpp"
#include "iterative/variation_penalty.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

using Pixels = std::function<double(Index slice, Index row, Index col)>;
using Matrix = std::array<std::array<double, 18>, 18>;

// Each slice has other shapes, so that a mix-up shows.
VariationShape variation_shape(Index slice) {
  return {.weight = 2.0F + slice, .corner = 0.05F, .edge = 0.4F, .negative_weight = 3.0F + slice};
}
float axial_factor(Index gap) { return 0.5F + 0.2F * gap; }
PatchShape patch_shape(Index slice) {
  return {.weight = 1.5F + slice,
          .noise_floor = 0.02F,
          .axial_power = 0.2F,
          .axial_limit = 2.0F + slice};
}

template <class Value>
std::vector<Value> list_of(Index count, Value (*make)(Index)) {
  std::vector<Value> values;
  for (Index i = 0; i < count; ++i) values.push_back(make(i));
  return values;
}

Pixels with_zeros_round(Input image) {
  return [=](Index slice, Index row, Index col) {
    const bool inside = row >= 0 && row < image.rows && col >= 0 && col < image.cols;
    return inside ? image.slice(slice).row(row)[col] : 0.0;
  };
}

double naive_variation(const Pixels& at, Input shape) {
  double total = 0;
  for (Index i = 0; i < shape.size(); ++i) {
    const Index slice = i / shape.slice_size();
    const Index row = i / shape.cols % shape.rows;
    const Index col = i % shape.cols;
    const VariationShape own = variation_shape(slice);
    const auto cost = [&](double r) { return 2 * own.edge * std::sqrt(1 + r / own.edge); };
    const double here = at(slice, row, col);
    double energy = square<double>(own.corner);
    for (const Index step : {-1, 1}) {
      energy += square(at(slice, row + step, col) - here) / 2;
      energy += square(at(slice, row, col + step) - here) / 2;
      if (slice + step < 0 || slice + step == shape.slices) continue;
      const double factor = axial_factor(std::min(slice, slice + step));
      energy += square(factor * (at(slice + step, row, col) - here)) / 2;
    }
    total += own.weight * (cost(std::sqrt(energy)) - cost(own.corner)) +
             own.negative_weight * square(std::min(here, 0.0)) / 2;
  }
  return total;
}

// Of the first `size` rows and columns.
double determinant(Matrix matrix, int size) {
  double product = 1;
  for (int k = 0; k < size; ++k) {
    product *= matrix[k][k];
    for (int i = k + 1; i < size; ++i) {
      for (int j = size - 1; j >= k; --j)
        matrix[i][j] -= matrix[i][k] / matrix[k][k] * matrix[k][j];
    }
  }
  return product;
}

std::vector<double> patch_at(const Pixels& at, Index slices, Index slice, Index row, Index col) {
  std::vector<double> patch;
  const double here = at(slice, row, col);
  const auto add = [&](Index layer, std::initializer_list<int> places) {
    for (const int place : places)
      patch.push_back(at(layer, row + place / 3 - 1, col + place % 3 - 1) - here);
  };
  add(slice, {0, 1, 2, 3, 5, 6, 7, 8});
  if (slices == 1) return patch;
  add(slice > 0 ? slice - 1 : 1, {1, 3, 4, 5, 7});
  add(slice + 1 < slices ? slice + 1 : slice - 1, {1, 3, 4, 5, 7});
  return patch;
}

// For the cell whose first pixel is (top, left).
Matrix covariance(const Pixels& at, Index slices, Index slice, Index top, Index left) {
  const auto weight_of = [](Index offset) {
    return offset >= 0 && offset < 4 ? 1.0 / 8 : 1.0 / 16;
  };
  Matrix matrix{};
  for (Index down = -4; down < 8; ++down) {
    for (Index across = -4; across < 8; ++across) {
      const std::vector<double> patch = patch_at(at, slices, slice, top + down, left + across);
      const double weight = weight_of(down) * weight_of(across);
      for (std::size_t i = 0; i < patch.size(); ++i) {
        for (std::size_t j = 0; j < patch.size(); ++j) matrix[i][j] += weight * patch[i] * patch[j];
      }
    }
  }
  for (int i = 0; i < 18; ++i) {
    for (int j = 0; j < 18; ++j)
      matrix[i][j] += square(patch_shape(slice).noise_floor) * (i == j ? 2 : 1);
    matrix[i][i] *= 1.0001;
  }
  return matrix;
}

double naive_patches(const Pixels& at, Input shape) {
  const auto first = [](Index size) { return -((round_up(size + 2, 4) - size) / 2); };
  double total = 0;
  for (Index slice = 0; slice < shape.slices; ++slice) {
    const PatchShape own = patch_shape(slice);
    for (Index top = first(shape.rows); top <= shape.rows; top += 4) {
      for (Index left = first(shape.cols); left <= shape.cols; left += 4) {
        const Matrix matrix = covariance(at, shape.slices, slice, top, left);
        const double flat = determinant(matrix, 8);
        const double q = std::pow(determinant(matrix, 18) / flat, 0.1) / std::pow(flat, 0.125);
        total += 16 * own.weight * std::pow(flat, 1.0 / 32) *
                 (shape.slices > 1 ? std::pow(q / (q + own.axial_limit), own.axial_power) : 1);
      }
    }
  }
  return total;
}

using Fast = double (*)(Input image, Output gradient);
using Naive = double (*)(const Pixels& at, Input shape);

// The gradient is checked along a random direction, by central differences of the naive value.
void compare_on_random_images(Fast fast, Naive naive) {
  for (unsigned seed = 0; seed < 16 * rounds(); ++seed) {
    Random random(seed);
    const Index slices = seed % 2 == 0 ? 1 : random.whole(2, 6);
    const Array shape(slices, random.size(22), random.size(slices > 2 ? 12 : 90));
    describe(message("seed ", seed, ", ", slices, " x ", shape.rows, " x ", shape.cols));
    const Array image = random.noise(shape);
    const Array direction = random.noise(shape);
    const auto moved = [&](double length) {
      const auto at = [length, start = with_zeros_round(image), way = with_zeros_round(direction)](
                          Index slice, Index row, Index col) {
        return start(slice, row, col) + length * way(slice, row, col);
      };
      return naive(at, shape);
    };
    Array gradient = shape.filled(0);
    CHECK_NEAR(fast(image, gradient) / moved(0), 1, 1e-4);
    CHECK_NEAR(dot(gradient, direction), (moved(1e-5) - moved(-1e-5)) / 2e-5,
               1e-3 * std::sqrt(dot(gradient, gradient)));
  }
}

double fast_variation(Input image, Output gradient) {
  const Execution execution;
  const VariationPenalty penalty(list_of(image.slices, variation_shape),
                                 list_of(image.slices - 1, axial_factor), execution);
  return penalty.evaluate(image, gradient);
}

double fast_patches(Input image, Output gradient) {
  const Execution execution;
  return PatchPenalty(image.rows, image.cols, list_of(image.slices, patch_shape), execution)
      .add_to(image, gradient);
}

TEST(the_variation_and_its_gradient_match_the_definition) {
  compare_on_random_images(fast_variation, naive_variation);
}

TEST(the_patch_penalty_and_its_gradient_match_the_definition) {
  compare_on_random_images(fast_patches, naive_patches);
}

constexpr HistogramShape histogram_shape = {.weight = 1.5F, .width = 0.11F, .floor = 0.01F};

// By the integral of the definition, with no bins.
double naive_entropy(const std::vector<double>& values) {
  const auto [weight, width, floor] = histogram_shape;
  constexpr int steps_per_width = 8;
  double total = 0;
  for (int step = -200; step <= 200; ++step) {
    double sum = 0;
    for (const double value : values)
      sum += std::exp(-square(1.0 * step / steps_per_width - value / width) / 2);
    total += sum * std::log((1 + floor) / (sum / values.size() + floor));
  }
  return weight * total / (steps_per_width * std::sqrt(two_pi));
}

TEST(the_entropy_and_its_gradient_match_the_definition) {
  for (unsigned seed = 0; seed < 8 * rounds(); ++seed) {
    Random random(seed);
    describe(message("seed ", seed));
    Array image = random.noise({1, random.whole(8, 70), 70}, -0.5, 1.5);
    for (float& value : image.values) value = random.one_in(2) ? value : 1 + value / 10;
    Array gradient = image.filled(0);
    const double fast = add_histogram_penalty(image, histogram_shape, gradient, {});
    const auto moved = [&](double length) {
      std::vector<double> values(image.values.begin(), image.values.end());
      for (std::size_t i = 0; i < values.size(); ++i) values[i] += length * gradient.values[i];
      return naive_entropy(values);
    };
    CHECK_NEAR(fast / moved(0), 1, 1e-3);
    CHECK_NEAR((moved(1e-6) - moved(-1e-6)) / 2e-6 / dot(gradient, gradient), 1, 0.01);
  }
}

TEST(the_entropy_draws_a_uniform_image_to_no_bin) {
  for (const float level : {0.0F, 0.01F, 0.987F, 1.0F, -3.21F, 1e6F, -1e30F}) {
    const Array image = Array(1, 4, 4).filled(level);
    Array gradient = image.filled(0);
    add_histogram_penalty(image, histogram_shape, gradient, {});
    CHECK_NEAR(peak(gradient), 0, 0.03);
  }
}

TEST(the_patch_penalty_stays_finite_at_an_edge_far_above_its_noise_floor) {
  for (const Index slices : {1, 2}) {
    for (const float height : {1e2F, 1e4F, 1e6F}) {
      Array image = Array(slices, 24, 16).filled(0);
      std::fill_n(image.values.begin(), 12 * 16, height);
      Array gradient = image.filled(0);
      CHECK_NEAR(fast_patches(image, gradient) / naive_patches(with_zeros_round(image), image), 1,
                 1e-3);
      CHECK(std::isfinite(peak(gradient)));
    }
  }
}

}  // namespace
}  // namespace clce::test
