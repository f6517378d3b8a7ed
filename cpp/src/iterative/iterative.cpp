#include "iterative/iterative.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "completion/dense_fbp.hpp"
#include "diagnosis/attenuation.hpp"
#include "iterative/minimise.hpp"
#include "iterative/survey.hpp"
#include "rays/redundancy.hpp"
#include "support/checks.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

void first_image(const PreparedSlice& slice, const FanBeam& geometry, const Grid& grid,
                 Output image, const ReconstructOptions& options, const Execution& execution) {
  if (completion_serves(geometry)) {
    complete_and_fbp(slice, geometry, grid, image, {.noise = options.noise}, execution);
  } else if (Coverage(geometry).is_complete()) {
    // Above this frequency FBP of so few views gives mostly streaks.
    const double cutoff =
        std::min(1.0, static_cast<double>(geometry.views()) / geometry.channels());
    fbp(slice.sinogram, geometry, grid, image, {Filter::hann, cutoff}, execution);
  } else {
    std::fill_n(image.data, image.size(), 0.0F);
  }
}

// Cubic interpolation between grids on one axis. Where their pixels coincide it copies.
struct Taps {
  std::array<Index, 4> places{};
  std::array<float, 4> weights{};

  Taps(Index index, Index count, Index source_count, double ratio) {
    const double place = (index - (count - 1) / 2.0) * ratio + (source_count - 1) / 2.0;
    const auto left = static_cast<Index>(std::floor(place));
    for (int i = 0; i < 4; ++i) {
      weights[i] = static_cast<float>(cubic(left + i - 1 - place));
      places[i] = std::clamp<Index>(left + i - 1, 0, source_count - 1);
    }
  }
};

void resample(Input source, double ratio, Output image) {
  std::vector<Taps> columns;
  for (Index col = 0; col < image.cols; ++col)
    columns.emplace_back(col, image.cols, source.cols, ratio);
  std::vector<float> line(source.cols);
  for (Index row = 0; row < image.rows; ++row) {
    const Taps down(row, image.rows, source.rows, ratio);
    std::ranges::fill(line, 0.0F);
    for (int i = 0; i < 4; ++i) {
      for (Index col = 0; col < source.cols; ++col)
        line[col] += down.weights[i] * source.row(down.places[i])[col];
    }
    for (Index col = 0; col < image.cols; ++col) {
      float sum = 0;
      for (int i = 0; i < 4; ++i) sum += columns[col].weights[i] * line[columns[col].places[i]];
      image.row(row)[col] = sum;
    }
  }
}

void rescale(Output image, double factor, bool nonnegative) {
  for (Index i = 0; i < image.size(); ++i) {
    image.data[i] =
        nonnegative && image.data[i] < 0 ? 0 : static_cast<float>(image.data[i] * factor);
  }
}

void solve_slice(const PreparedSlice& slice, const FanBeam& geometry, const Grid& wanted,
                 Output image, const ReconstructOptions& options, const Execution& execution) {
  const Input sinogram = slice.sinogram;
  const NoiseModel noise = estimate_noise(sinogram, geometry, options.noise);
  const double attenuation = typical_attenuation(sinogram, geometry);
  if (attenuation == 0) {
    std::fill_n(image.data, image.size(), 0.0F);
    return;
  }
  const Grid grid = working_grid(sinogram, geometry, noise, wanted);
  const Plane estimate(grid.rows(), grid.cols());
  first_image(slice, geometry, grid, estimate, options, quiet(execution));
  rescale(estimate, 1 / attenuation, options.nonnegative);
  Objective objective(sinogram, geometry, grid, noise, attenuation, options, execution);
  minimise(objective, estimate, options.iterations, execution);
  resample(estimate, wanted.pixel_size() / grid.pixel_size(), image);
  rescale(image, attenuation, options.nonnegative);
}

}  // namespace

std::vector<SliceInfo> reconstruct_iteratively(const ScanStack& scan, const Grid& grid,
                                               Output image, const ReconstructOptions& options,
                                               const Execution& execution) {
  require_positive(options.strength, "strength");
  require_positive(options.iterations, "iterations");
  const Index total = scan.slices() * options.iterations;
  std::vector<SliceInfo> info;
  for (Index slice = 0; slice < scan.slices(); ++slice) {
    Execution inner = quiet(execution);
    inner.progress = [&](Index done, Index steps) {
      if (done < steps) report(execution, slice * steps + done, total);
    };
    const PreparedSlice prepared = scan.prepare(slice, quiet(execution));
    solve_slice(prepared, scan.geometry(slice), grid, image.slice(slice), options, inner);
    info.push_back({.method = Method::iterative, .faults = prepared.faults});
    report(execution, (slice + 1) * options.iterations, total);
  }
  return info;
}

}  // namespace clce
