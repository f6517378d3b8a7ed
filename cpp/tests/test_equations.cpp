#include <cmath>

#include "cases.hpp"
#include "clce/equations.hpp"
#include "clce/error.hpp"
#include "clce/refine.hpp"
#include "harness.hpp"

namespace clce::test {
namespace {

// The stencil applied term by term, wherever it fits on the detector.
Array naive_residual(Array sinogram, const std::vector<Term>& terms) {
  Array result = sinogram.filled(0);
  for (Index view = 0; view < sinogram.rows; ++view) {
    for (Index channel = 0; channel < sinogram.cols; ++channel) {
      double sum = 0;
      bool fits = true;
      for (const Term& term : terms) {
        const Index n = channel + term.channel;
        const Index m = (view + term.view + 8 * sinogram.rows) % sinogram.rows;
        fits = fits && n >= 0 && n < sinogram.cols;
        if (fits) sum += term.weight * sinogram.at(0, m, n);
      }
      if (fits) result.at(0, view, channel) = static_cast<float>(sum);
    }
  }
  return result;
}

TEST(residual_applies_the_stencil_and_has_a_transpose) {
  Random random(0);
  for (int round = 0; round < 180; ++round) {
    const int equation = round % equation_count + 1;
    const Smoothing form{.filtered = round % 2 == 1};
    const Index views = random.size(40);
    const FanBeam lattice = FanBeam::lattice(views, random.whole(1, views));
    describe(message("cLCE ", equation, " on ", views, " x ", lattice.channels()));
    const Array x = random.noise(Array(1, lattice));
    const Array y = random.noise(x);
    Array forward(1, lattice);
    Array back(1, lattice);
    residual(x, lattice, equation, forward, form);
    residual_transpose(y, lattice, equation, back, form);
    CHECK_NEAR(max_error(forward, naive_residual(x, stencil(equation, form))), 0, 1e-5);
    CHECK_NEAR(dot(forward, y), dot(x, back), 1e-3);

    double magnitude = 0;
    for (const float value : forward.values) magnitude += std::abs(value);
    CHECK_NEAR(consistency(x, lattice, equation, form).mae, magnitude / forward.values.size(),
               1e-5);
  }
}

TEST(ninth_equation_is_a_product_of_second_differences) {
  const FanBeam lattice = FanBeam::lattice(16, 9);
  Array sinogram(1, lattice);
  for (Index m = 0; m < 16; ++m) {
    for (Index n = 0; n < 9; ++n) sinogram.at(0, m, n) = m * m * n * n + m * m * m;
  }
  Array result(1, lattice);
  residual(sinogram, lattice, 9, result);
  CHECK(result.at(0, 7, 4) == -2);
}

TEST(refine_lowers_its_objective) {
  const FanBeam lattice = FanBeam::lattice(48, 15);
  const FanBeam sparse = lattice.with_views(12);
  Random random(0);
  const Array estimate = random.noise(Array(1, lattice));
  std::vector<double> objectives;
  Array result(1, lattice);
  refine(estimate, random.noise(Array(1, sparse)), sparse, result,
         {.callback = [&](Index, double objective) { objectives.push_back(objective); }});
  CHECK(objectives.size() == 11);
  for (int step = 1; step <= 10; ++step) CHECK(objectives[step] < objectives[step - 1]);
}

TEST(equations_name_what_they_cannot_do) {
  const FanBeam arc = FanBeam::arc(full_turn(16), 9, 0.01, 500);
  CHECK_THROWS(GeometryError, "lattice", consistency(Array(1, arc).filled(0), arc, 6));
  CHECK_THROWS(std::invalid_argument, "equation", stencil(10));
  CHECK_THROWS(std::invalid_argument, "kernel", stencil(6, {true, {0.5, 0.5}}));
}

}  // namespace
}  // namespace clce::test
