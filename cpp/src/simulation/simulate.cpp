#include "clce/simulate.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <string_view>

#include "clce/error.hpp"
#include "clce/projector.hpp"
#include "numerics/spline.hpp"
#include "rays/detector.hpp"
#include "simulation/poisson.hpp"
#include "support/buffer.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

void require_factor(int factor, std::string_view name, int limit) {
  if (factor < 1 || factor > limit) {
    throw std::invalid_argument(message(name, " must be between 1 and ", limit, ", not ", factor));
  }
}

void require_photons(double photons) {
  if (!std::isfinite(photons) || photons < 1) {
    throw std::invalid_argument(message("photons must be a finite count of at least 1, not ",
                                        photons, "; leave it out for a scan without noise"));
  }
}

// The same detector with each channel split in `rays`. A centred one stays centred, so the
// projector keeps its symmetries.
FanBeam split_channels(const FanBeam& geometry, int rays) {
  const Index channels = geometry.channels() * rays;
  if (channels > max_channels || channels * geometry.views() > max_slice_samples) {
    throw GeometryError(message("the scan is too large for ", rays, " rays a channel; use fewer"));
  }
  return with_channels(geometry, channels, (geometry.center() + 0.5) * rays - 0.5, rays);
}

Grid split_pixels(const Grid& grid, int factor) {
  const Index rows = grid.rows() * factor;
  const Index cols = grid.cols() * factor;
  if (std::max(rows, cols) > max_grid_side || rows * cols > max_slice_samples) {
    throw GeometryError(message("the grid is too large for upsampling by ", factor, "; use less"));
  }
  return {rows, cols, grid.pixel_size() / factor, grid.center()};
}

// Transposes `image` and stretches what were its rows, so two calls upsample both axes.
void stretch_transposed(Input image, int factor, Output fine, const Execution& execution) {
  // Enough zeros that the two ends of the periodic spline do not feel each other.
  constexpr Index margin = 16;
  constexpr Index tile = 16;
  const Plane spline(image.cols + margin, image.rows, 0);
  parallel_for(execution, ceil_div(image.rows, tile), [&](Index task, int) {
    const Index end = std::min((task + 1) * tile, image.rows);
    for (Index col = 0; col < image.cols; ++col) {
      for (Index row = task * tile; row < end; ++row) spline.row(col)[row] = image.row(row)[col];
    }
  });
  fit_periodic_spline(spline, spline, execution);
  parallel_for(execution, fine.rows, [&](Index row, int) {
    const double place = (row + 0.5) / factor - 0.5;
    const double before = std::floor(place);
    read_periodic_spline(spline, static_cast<Index>(before), static_cast<float>(place - before),
                         fine.row(row));
  });
}

void upsample(Input image, int factor, Output fine, const Execution& execution) {
  if (factor == 1) {
    std::copy_n(image.data, image.size(), fine.data);
    return;
  }
  const Plane halfway(fine.cols, image.rows);
  for (Index slice = 0; slice < image.slices; ++slice) {
    stretch_transposed(image.slice(slice), factor, halfway, execution);
    stretch_transposed(halfway, factor, fine.slice(slice), execution);
  }
}

void merge_channels(Input fine, int rays, Output sinogram, const Execution& execution) {
  parallel_for(execution, sinogram.slices * sinogram.rows, [&](Index row, int) {
    for (Index n = 0; n < sinogram.cols; ++n) {
      const float* first = fine.row(row) + n * rays;
      sinogram.row(row)[n] = std::accumulate(first, first + rays, 0.0F) / rays;
    }
  });
}

// `place` is where the first sample lies in the whole stack.
void count_photons(Output sinogram, Index place, const PhotonNoise& noise,
                   const Execution& execution) {
  parallel_for(execution, sinogram.slices * sinogram.rows, [&](Index row, int) {
    for (Index i = row * sinogram.cols; i < (row + 1) * sinogram.cols; ++i) {
      const double mean = noise.photons * std::exp(-static_cast<double>(sinogram.data[i]));
      // Beyond this the noise is lost in rounding.
      if (!(mean < 1e18)) continue;
      const double count = std::max(draw_poisson(mean, noise.seed, place + i), 1.0);
      sinogram.data[i] = static_cast<float>(std::log(noise.photons / count));
    }
  });
}

}  // namespace

void simulate(Input image, const FanBeam& geometry, const Grid& grid, Output sinogram,
              const SimulateOptions& options, const Execution& execution) {
  require_factor(options.upsampling, "upsampling", 8);
  require_factor(options.rays, "rays", 16);
  if (options.noise) require_photons(options.noise->photons);
  const FanBeam scanner = split_channels(geometry, options.rays);
  const Grid pixels = split_pixels(grid, options.upsampling);
  require_clearance(geometry, pixels);
  require_image(image, grid, execution);
  require_output(sinogram, image, geometry.views(), geometry.channels());

  // Several slices at once fill the projector's lanes, as far as this much scratch memory allows.
  constexpr Index budget = Index{1} << 25;
  const Index samples = pixels.rows() * pixels.cols() + scanner.views() * scanner.channels();
  const auto fitting = static_cast<std::size_t>(std::clamp<Index>(budget / samples, 1, 8));
  const Index batch = std::min(image.slices, static_cast<Index>(std::bit_floor(fitting)));
  const Plane images(batch * pixels.rows(), pixels.cols());
  const Plane scans(batch * scanner.views(), scanner.channels());
  for (Index first = 0; first < image.slices; first += batch) {
    const Index count = std::min(batch, image.slices - first);
    const Output fine_image(images.data, count, pixels.rows(), pixels.cols());
    const Output fine_scan(scans.data, count, scanner.views(), scanner.channels());
    const Output scan = sinogram.slice(first, count);
    upsample(image.slice(first, count), options.upsampling, fine_image, execution);
    project(fine_image, scanner, pixels, fine_scan, quiet(execution));
    merge_channels(fine_scan, options.rays, scan, execution);
    if (options.noise) count_photons(scan, first * scan.slice_size(), *options.noise, execution);
    report(execution, first + count, image.slices);
  }
}

void add_noise(Output sinogram, const PhotonNoise& noise, const Execution& execution) {
  require_photons(noise.photons);
  if (sinogram.data == nullptr && sinogram.size() > 0) throw DataError("the sinogram is null");
  require_finite(sinogram, "the sinogram", execution);
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    count_photons(sinogram.slice(slice), slice * sinogram.slice_size(), noise, execution);
    report(execution, slice + 1, sinogram.slices);
  }
}

}  // namespace clce
