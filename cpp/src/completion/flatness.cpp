#include "completion/flatness.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "numerics/least_squares.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

constexpr float negative_matter = -0.5F;

// For unevenness().
constexpr double flat_gradient = 0.001;
constexpr double negative_cost = 25;

// For flattest_corrections(). Each term has a weight, and a variance that grows with the image's
// texture: its squared Laplacian, which the smooth effects hardly change.
constexpr double gradient_weight = 0.3;
constexpr double gradient_variance = 2.5e-7;
constexpr double gradient_texture = 0.0125;
constexpr double air_weight = 0.18;
constexpr double air_variance = 1e-4;
constexpr double air_texture = 0.25;
// Below 0 the cost is quadratic up to the corner, and then linear.
constexpr double negative_weight = 1100;
constexpr double negative_corner = 0.02;
constexpr int reweightings = 5;

// The first pixels of the squares of four that lie within the circle.
std::vector<Index> squares_within(Index side) {
  const double middle = (side - 1) / 2.0;
  std::vector<Index> squares;
  for (Index row = 0; row + 1 < side; ++row) {
    for (Index col = 0; col + 1 < side; ++col) {
      if (std::hypot(std::abs(row + 0.5 - middle) + 0.5, std::abs(col + 0.5 - middle) + 0.5) <
          middle - 0.5)
        squares.push_back(row * side + col);
    }
  }
  return squares;
}

// The value and the two slopes in the middle of a square.
std::array<double, 3> plane_through(Input image, Index first) {
  const float* top = image.data + first;
  const float* bottom = top + image.cols;
  return {(top[0] + top[1] + bottom[0] + bottom[1]) / 4.0,
          (top[1] - top[0] + bottom[1] - bottom[0]) / 2.0,
          (bottom[0] - top[0] + bottom[1] - top[1]) / 2.0};
}

struct SquareEvidence {
  std::array<double, 3> plane;
  std::array<Corrections, 3> effects = {};
  double texture = 0;
  bool is_air = true;

  SquareEvidence(Input image, Input all_effects, Input air_views, Index first)
      : plane(plane_through(image, first)) {
    for (Index k = 0; k < all_effects.slices; ++k) {
      const std::array effect = plane_through(all_effects.slice(k), first);
      for (std::size_t i = 0; i < effect.size(); ++i) effects[i][k] = effect[i];
    }
    for (const Index pixel : {first, first + 1, first + image.cols, first + image.cols + 1}) {
      const float* p = image.data + pixel;
      texture += square(p[-1] + p[1] + p[-image.cols] + p[image.cols] - 4 * p[0]) / 4;
      is_air = is_air && air_views.data[pixel] > 0.5F;
    }
  }

  // The weights are those of robust costs, at the present corrections.
  void add_to(LeastSquares<Corrections{}.size()>& fit, const Corrections& corrections,
              bool is_signed) const {
    const auto now = [&](int i) {
      return std::inner_product(corrections.begin(), corrections.end(), effects[i].begin(),
                                plane[i]);
    };
    const double level = (is_air ? air_weight / (air_variance + air_texture * texture) : 0) +
                         (now(0) < 0 ? negative_weight / (negative_corner - now(0)) : 0);
    if (level > 0 && !is_signed) fit.add(effects[0], -plane[0], level);
    const double flat = gradient_weight / (gradient_variance + gradient_texture * texture +
                                           square(now(1)) + square(now(2)));
    for (const int i : {1, 2}) fit.add(effects[i], -plane[i], flat);
  }
};

}  // namespace

double matter_level(Input image) {
  std::vector<double> values;
  for (const Index first : squares_within(image.cols))
    values.push_back(std::fmax(image.data[first], 0.0F));
  std::ranges::sort(values);
  double rest = std::accumulate(values.begin(), values.end(), 0.0) / 2;
  for (const double value : values) {
    rest -= value;
    if (rest < 0) return value;
  }
  return 1;
}

bool has_negative_matter(Input image) {
  return std::ranges::any_of(squares_within(image.cols),
                             [&](Index first) { return image.data[first] < negative_matter; });
}

double unevenness(Input image, bool is_signed) {
  const std::vector<Index> squares = squares_within(image.cols);
  double cost = 0;
  for (const Index first : squares) {
    const float* pixel = image.data + first;
    const float across = pixel[1] - *pixel;
    const float down = pixel[image.cols] - *pixel;
    // The logarithm leaves the object's own edges little say.
    cost += std::log(flat_gradient + std::sqrt(across * across + down * down)) +
            (is_signed ? 0 : negative_cost * std::max(-*pixel, 0.0F));
  }
  return cost / squares.size();
}

Corrections flattest_corrections(Input image, Input effects, Input air_views,
                                 const CorrectionPrior& prior) {
  std::vector<SquareEvidence> squares;
  for (const Index first : squares_within(image.cols))
    squares.emplace_back(image, effects, air_views, first);
  Corrections corrections = {};
  for (int round = 0; round < reweightings; ++round) {
    LeastSquares<Corrections{}.size()> fit;
    for (std::size_t k = 0; k < corrections.size(); ++k) {
      Corrections alone = {};
      alone[k] = 1;
      fit.add(alone, prior.means[k], 1 / square(prior.deviations[k]));
    }
    for (const SquareEvidence& evidence : squares)
      evidence.add_to(fit, corrections, prior.is_signed);
    corrections = fit.solve();
  }
  return corrections;
}

}  // namespace clce
