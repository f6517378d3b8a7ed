#include "clce/simulate.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <string_view>

#include "clce/cone_beam.hpp"
#include "clce/error.hpp"
#include "clce/projector.hpp"
#include "numerics/spline.hpp"
#include "operators/cone_projector.hpp"
#include "rays/cone_detector.hpp"
#include "rays/detector.hpp"
#include "simulation/poisson.hpp"
#include "support/buffer.hpp"
#include "support/checks.hpp"
#include "support/cone_checks.hpp"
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

void require_options(const SimulateOptions& options) {
  require_factor(options.upsampling, "upsampling", 8);
  require_factor(options.rays, "rays", 16);
  if (options.noise) require_photons(options.noise->photons);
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

ConeBeam split_cells(const ConeBeam& cone, int rays) {
  const FanBeam fan = split_channels(cone.fan().with_angles({0}), rays);
  const Index rows = cone.rows() * rays;
  if (rows > max_rows || fan.channels() * std::max(rows, cone.views()) > max_slice_samples)
    throw GeometryError(message("the scan is too large for ", rays, " rays a row; use fewer"));
  return with_fan(cone, fan, rays);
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

// The fine slices from `first` on, of a volume with zeros beyond its ends.
void upsample_slab(Input volume, int factor, Index first, Output fine, const Execution& execution) {
  // The spline's weights fall by 3.7 with each slice.
  constexpr Index halo = 12;
  const Index start = first / factor - halo;
  const Plane spline(ceil_div(fine.slices, factor) + 2 * halo, volume.slice_size(), 0);
  const Range known = overlap({start, start + spline.rows}, {0, volume.slices});
  std::copy_n(volume.slice(known.first).data, known.size() * spline.cols,
              spline.row(known.first - start));
  fit_periodic_spline(spline, spline, execution);
  const Plane image(volume.rows, volume.cols);
  for (Index slice = 0; slice < fine.slices; ++slice) {
    const double place = (first + slice + 0.5) / factor - 0.5 - start;
    const auto before = static_cast<Index>(place);
    read_periodic_spline(spline, before, static_cast<float>(place - before), image.data);
    upsample(image, factor, fine.slice(slice), execution);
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
  require_options(options);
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

void cone_beam::simulate(Input volume, const ConeBeam& geometry, const VolumeGrid& grid,
                         Output projections, const SimulateOptions& options,
                         const Execution& execution) {
  require_options(options);
  const int factor = options.upsampling;
  const int rays = options.rays;
  const ConeBeam scanner = split_cells(geometry, rays);
  const Grid pixels = split_pixels(grid.plane(), factor);
  require_clearance(geometry.fan(), pixels);
  require_volume_to_scan(volume, geometry, grid, projections, execution);

  const auto add_cells = [&](Index view, Range rows, Input fine) {
    for (Index row = rows.first; row < rows.end; ++row) {
      float* cells = projections.slice(view).row(row / rays);
      const float* part = fine.row(row - rows.first);
      for (Index n = 0; n < projections.cols; ++n, part += rays)
        cells[n] += std::accumulate(part, part + rays, 0.0F) / square(rays);
    }
  };
  // The projection is linear, so slabs of the fine volume add up.
  constexpr Index budget = Index{1} << 26;
  const Index size =
      std::clamp<Index>(budget / (pixels.rows() * pixels.cols() * factor), 1, grid.slices());
  const Plane room(size * factor * pixels.rows(), pixels.cols());
  fill_with_zeros(projections, execution);
  for (Index first = 0; first < grid.slices(); first += size) {
    const VolumeGrid slab = grid.select({first, std::min(first + size, grid.slices())});
    const Output fine(room.data, slab.slices() * factor, pixels.rows(), pixels.cols());
    upsample_slab(volume, factor, first * factor, fine, execution);
    Execution inner = quiet(execution);
    inner.progress = [&](Index done, Index total) {
      report(execution, 100 * first + 100 * slab.slices() * done / total, 100 * grid.slices());
    };
    ConeProjector(scanner, {fine.slices, pixels, grid.slice_spacing() / factor, slab.center_z()},
                  pixels.pixel_size())
        .project_in_parts(fine, add_cells, inner);
  }
  if (options.noise) count_photons(projections, 0, *options.noise, execution);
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
