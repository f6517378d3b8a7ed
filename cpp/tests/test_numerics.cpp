// The parts that the methods are built of, each against a closed form or a naive reference.
#include <cmath>
#include <random>

#include "cases.hpp"
#include "completion/inpaint.hpp"
#include "diagnosis/noise.hpp"
#include "harness.hpp"
#include "kernels/band.hpp"
#include "kernels/blocks.hpp"
#include "numerics/least_squares.hpp"
#include "numerics/sinc.hpp"
#include "numerics/smoothing.hpp"
#include "operators/fourier_fbp.hpp"
#include "rays/detector.hpp"
#include "rays/view_order.hpp"
#include "support/numbers.hpp"

namespace clce::test {
namespace {

TEST(a_block_is_copied_and_added_in_any_orientation) {
  for (unsigned seed = 0; seed < 400; ++seed) {
    describe(message("seed ", seed));
    Random random(seed);
    const Index rows = random.size(11);
    const Index cols = random.size(11);
    // Turned and mirrored at will, and now and then with gaps between the elements.
    const auto lay_out = [&](Array& array) {
      const Index unit = random.one_in(5) ? 2 : 1;
      array = random.noise(Array(1, 1, rows * cols * unit));
      Strided<float> block = random.one_in(2)
                                 ? Strided<float>{array.values.data(), cols * unit, unit}
                                 : Strided<float>{array.values.data(), unit, rows * unit};
      if (random.one_in(2))
        block = {block.data + (rows - 1) * block.row_step, -block.row_step, block.col_step};
      if (random.one_in(2))
        block = {block.data + (cols - 1) * block.col_step, block.row_step, -block.col_step};
      return block;
    };
    Array source(0, 0, 0);
    Array target(0, 0, 0);
    const Strided<float> from = lay_out(source);
    const Strided<float> to = lay_out(target);
    const bool add = random.one_in(2);
    Array expected = target;
    for (Index i = 0; i < rows * cols; ++i) {
      float& value = expected.values[to.data - target.values.data() + i / cols * to.row_step +
                                     i % cols * to.col_step];
      value = (add ? value : 0) + from.data[i / cols * from.row_step + i % cols * from.col_step];
    }
    const BlockKernels& blocks = kernels<BlockKernels>();
    (add ? blocks.add : blocks.copy)({from.data, from.row_step, from.col_step}, to, rows, cols);
    CHECK(target == expected);
  }
}

TEST(the_banded_solver_solves_and_inverts) {
  for (unsigned seed = 0; seed < 40; ++seed) {
    describe(message("seed ", seed));
    Random random(seed);
    const Index size = random.size(20);
    const Index reach = random.whole(0, size - 1);
    // Diagonal dominance makes it positive definite.
    std::vector<DoubleLanes> entries(size * (reach + 1));
    for (Index i = 0; i < std::ssize(entries); ++i) {
      for (double& entry : entries[i].lane)
        entry = random.real(-1, 1) + (i % (reach + 1) == 0 ? 2.0 * reach + 2 : 0);
    }
    const auto at = [&](const std::vector<DoubleLanes>& band, Index i, Index j, int lane) {
      return std::abs(i - j) > reach
                 ? 0
                 : band[std::min(i, j) * (reach + 1) + std::abs(i - j)].lane[lane];
    };
    const BandKernels& band = kernels<BandKernels>();
    std::vector<DoubleLanes> factors = entries;
    band.factor({factors.data(), size, reach});
    std::vector<DoubleLanes> inverse = factors;
    std::vector<DoubleLanes> scratch(reach + 1);
    band.invert({inverse.data(), size, reach}, scratch.data());
    for (Index j = 0; j < size; ++j) {
      std::vector<DoubleLanes> column(size);
      std::ranges::fill(column[j].lane, 1);
      band.solve({factors.data(), size, reach}, column.data());
      for (int lane = 0; lane < fft_lanes; ++lane) {
        for (Index i = 0; i < size; ++i) {
          double product = 0;
          for (Index k = 0; k < size; ++k)
            product += at(entries, i, k, lane) * column[k].lane[lane];
          CHECK_NEAR(product, i == j ? 1 : 0, 1e-12);
          if (std::abs(i - j) <= reach)
            CHECK_NEAR(at(inverse, i, j, lane), column[i].lane[lane], 1e-12);
        }
      }
    }
  }
}

TEST(the_sinc_resampler_follows_waves_up_to_four_fifths_of_nyquist) {
  const std::vector<double> places = {20, 31.5, 40.123, 77.9, -3, 120};
  const SincSampler sampler(100, places);
  for (const double frequency : {0.0, 0.05, 0.25, 0.4}) {
    std::vector<float> row(100);
    for (int n = 0; n < 100; ++n) row[n] = static_cast<float>(std::cos(two_pi * frequency * n + 1));
    std::vector<float> found(places.size());
    sampler.apply(row.data(), found.data());
    for (int i = 0; i < 4; ++i)
      CHECK_NEAR(found[i], std::cos(two_pi * frequency * places[i] + 1), 1e-3);
    CHECK(found[0] == row[20] && found[4] == row.front() && found[5] == row.back());
  }
}

TEST(smoothing_and_view_interpolation_keep_straight_lines) {
  const FanBeam geometry = FanBeam::parallel({0.5, 0.1, 0.9, 0.2, 0.72, 0.35, 0.2001}, 60, 1);
  Array rows(1, geometry);
  for (Index view = 0; view < rows.rows; ++view) {
    for (Index n = 0; n < rows.cols; ++n)
      rows.at(0, view, n) = static_cast<float>(0.1 * n + 3 * geometry.angles()[view]);
  }
  const Plane bands = SmoothRows(rows, 5, {}).columns(14.3, 6, {});
  const ViewOrder order(geometry);
  for (const double angle : {0.03, 0.2, 0.44, 0.95}) {
    CHECK_NEAR(order.taps_at(angle - two_pi).value().read(bands, 2), 2.43 + 3 * angle, 1e-4);
  }
  CHECK(!order.taps_at(2));
}

TEST(band_means_keep_a_straight_line) {
  Array rows(1, 1, 60);
  for (Index n = 0; n < 60; ++n) rows.at(0, 0, n) = 0.1F * n;
  const Plane bands = band_means(rows, 14.3, 5, 6, {});
  for (Index band = 0; band < 6; ++band) CHECK_NEAR(bands.data[band], 1.43 + 0.5 * band, 1e-5);
}

TEST(a_turn_is_fitted_to_shuffled_angles_but_not_to_an_arc) {
  std::vector<double> angles = full_turn(40);
  std::swap(angles[3], angles[17]);
  angles.erase(angles.begin() + 30);
  const TurnFit fit = fit_turn(FanBeam::arc(angles, 9, 0.01, 500)).value();
  CHECK(fit.turn.views == 40 && fit.members[3].place == 17 && fit.members[30].place == 31);
  CHECK(!fit_turn(FanBeam::arc({-0.2, -0.1, 0, 0.1, 0.2}, 9, 0.01, 500)));
}

// With the misfit of a constant, a lost ray takes the mean of the others.
TEST(inpainting_minimises_the_misfit) {
  Array values(1, 1, 4);
  values.values = {1, 50, 2, 6};
  Array weights = values.filled(1);
  weights.at(0, 0, 1) = 0;
  const auto misfit = [](Input in, Output out) {
    const float mean = (in.data[0] + in.data[1] + in.data[2] + in.data[3]) / 4;
    for (int i = 0; i < 4; ++i) out.data[i] = in.data[i] - mean;
  };
  inpaint(misfit, weights, values);
  CHECK_NEAR(values.at(0, 0, 1), 3, 1e-4);
}

TEST(the_noise_estimate_finds_the_level_and_its_growth) {
  const Disc body{.x = 15, .y = -10, .radius = 90, .value = 0.02};
  std::vector<double> arc = full_turn(240);
  arc.resize(170);
  for (const std::vector<double>& angles : {full_turn(240), arc}) {
    const FanBeam geometry = FanBeam::arc(angles, 300, 0.0018, 500, 150.25);
    for (const double growth : {0.0, 1.0}) {
      describe(message(angles.size(), " views, growth ", growth));
      Array sinogram = body.sinogram(geometry);
      std::mt19937 engine(1);
      std::normal_distribution<double> normal;
      double variance = 0;
      for (float& value : sinogram.values) {
        const double deviation = 0.02 * std::exp(growth * value / 2);
        variance += square(deviation) / sinogram.values.size();
        value += static_cast<float>(deviation * normal(engine));
      }
      const NoiseModel model = estimate_noise(sinogram, Sampling(geometry));
      CHECK_NEAR(std::sqrt(model.mean_variance / variance), 1, 0.1);
      CHECK_NEAR(model.growth, growth, 0.1);
    }
  }
}

// A Gaussian is band-limited to float32's precision, so its image is known exactly.
TEST(fourier_fbp_recovers_a_gaussian_on_any_grid) {
  for (unsigned seed = 0; seed < 24; ++seed) {
    describe(message("seed ", seed));
    Random random(seed);
    std::vector<double> angles(120);
    const double start = random.real(-3, 3);
    for (int view = 0; view < 120; ++view)
      angles[view] = start + (seed % 2 == 0 ? pi : -pi) * view / 120;
    const FanBeam rays =
        seed % 3 == 0 ? FanBeam::parallel(angles, 81, 1) : FanBeam::arc(angles, 81, 0.01, 100);
    const Point peak = {random.real(-12, 12), random.real(-12, 12)};
    constexpr double width = 2.5;
    Array views(1, rays);
    for (Index view = 0; view < views.rows; ++view) {
      for (Index n = 0; n < views.cols; ++n) {
        const double miss =
            rays.ray_offset(n) - peak.x * std::sin(angles[view]) + peak.y * std::cos(angles[view]);
        views.at(0, view, n) =
            static_cast<float>(std::sqrt(two_pi) * width * std::exp(-square(miss / width) / 2));
      }
    }
    const Index rows = random.size(40);
    const Index cols = random.size(40);
    const Grid grid(rows, cols, std::min(random.real(5, 70) / std::max(rows, cols), 4.0),
                    {random.real(-9, 9), random.real(-9, 9)});
    Array image(1, grid);
    fourier_fbp(views, rays, grid, image, Filter::ram_lak, 1, {});
    for (Index row = 0; row < rows; ++row) {
      for (Index col = 0; col < cols; ++col) {
        const double x = grid.center().x + (col - (cols - 1) / 2.0) * grid.pixel_size() - peak.x;
        const double y = grid.center().y + (row - (rows - 1) / 2.0) * grid.pixel_size() - peak.y;
        CHECK_NEAR(image.at(0, row, col), std::exp(-(x * x + y * y) / (2 * square(width))), 3e-3);
      }
    }
  }
}

TEST(least_squares_leaves_a_residual_that_no_unknown_explains) {
  for (unsigned seed = 0; seed < 20; ++seed) {
    describe(message("seed ", seed));
    Random random(seed);
    // Three factors, the target and the weight.
    std::vector<std::array<double, 5>> rows(12);
    LeastSquares<3> fit;
    for (auto& row : rows) {
      for (double& value : row) value = random.real(0.1, 2);
      fit.add({row[0], row[1], row[2]}, row[3], row[4]);
    }
    const auto [x, y, z] = fit.solve();
    for (std::size_t i = 0; i < 3; ++i) {
      double slope = 0;
      for (const auto& row : rows)
        slope += row[4] * row[i] * (row[0] * x + row[1] * y + row[2] * z - row[3]);
      CHECK_NEAR(slope, 0, 1e-9);
    }
  }
}

TEST(binned_channels_lie_where_their_geometry_says) {
  for (Index channels = 40; channels < 46; ++channels) {
    const FanBeam rays = FanBeam::parallel({0}, channels, 1.5, 17.3);
    const Plane offsets(1, channels);
    for (Index n = 0; n < channels; ++n) offsets.data[n] = static_cast<float>(rays.ray_offset(n));
    for (Index bin = 1; bin < 6; ++bin) {
      describe(message(channels, " channels in bins of ", bin));
      const Plane binned = bin_channels(offsets, bin);
      const FanBeam coarse = with_binned_channels(rays, bin).value();
      CHECK(binned.cols == coarse.channels());
      for (Index n = 0; n < binned.cols; ++n)
        CHECK_NEAR(binned.data[n], coarse.ray_offset(n), 1e-4);
    }
  }
}

}  // namespace
}  // namespace clce::test
