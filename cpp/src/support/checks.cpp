#include "support/checks.hpp"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cmath>
#include <cstdint>
#include <functional>

#include "clce/error.hpp"
#include "support/broadcast.hpp"
#include "support/message.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

bool not_finite(float value) {
  constexpr std::uint32_t exponent = 0x7f800000;
  return (std::bit_cast<std::uint32_t>(value) & exponent) == exponent;
}

bool has_positive(Input values) {
  return std::any_of(values.data, values.data + values.size(), [](float one) { return one > 0; });
}

void require_shape(Input array, std::string_view name, Index rows, Index cols,
                   std::string_view owner, std::string_view axes) {
  if (array.rows != rows || array.cols != cols) {
    const bool transposed = array.rows == cols && array.cols == rows;
    throw DataError(message(name, " has shape ", array.rows, " x ", array.cols, ", but ", owner,
                            " needs ", rows, " x ", cols, " (", axes, ")",
                            transposed ? ": it looks transposed" : ""));
  }
  if (array.slices < 0) throw DataError(message(name, " has a negative number of slices"));
  if (array.data == nullptr && array.slices > 0) throw DataError(message(name, " is null"));
}

}  // namespace

void require_finite(Input array, std::string_view name, const Execution& execution) {
  constexpr Index block = Index{1} << 17;
  std::atomic<Index> bad = 0;
  parallel_for(execution, ceil_div(array.size(), block), [&](Index index, int) {
    const float* values = array.data + index * block;
    const Index size = std::min(block, array.size() - index * block);
    int count = 0;
    for (Index i = 0; i < size; ++i) count += static_cast<int>(not_finite(values[i]));
    bad += count;
  });
  if (bad == 0) return;
  const Index first = std::find_if(array.data, array.data + array.size(), not_finite) - array.data;
  const std::string slice = array.slices > 1 ? message(first / array.slice_size(), ", ") : "";
  throw DataError(message(name, " has ", bad.load(), " NaN or inf value", bad == 1 ? "" : "s",
                          ", the first at [", slice, first / array.cols % array.rows, ", ",
                          first % array.cols, "]"));
}

void require_sinogram(Input sinogram, const FanBeam& geometry, const Execution& execution,
                      std::string_view name) {
  require_shape(sinogram, name, geometry.views(), geometry.channels(), "the geometry",
                "views x channels");
  require_finite(sinogram, name, execution);
}

void require_weights(Input rays, Input weights, std::string_view name, const Execution& execution) {
  const auto fits = [](Index length, Index wanted) { return length == 1 || length == wanted; };
  if (weights.data == nullptr || !fits(weights.slices, rays.slices) ||
      !fits(weights.rows, rays.rows) || !fits(weights.cols, rays.cols)) {
    throw DataError(message("weights has shape ", weights.slices, " x ", weights.rows, " x ",
                            weights.cols, ", which does not broadcast to ", name, "'s ",
                            rays.slices, " x ", rays.rows, " x ", rays.cols));
  }
  require_finite(weights, "weights", execution);
  for (Index slice = 0; slice < rays.slices; ++slice) {
    check_interrupt(execution);
    for (Index row = 0; row < rays.rows; ++row) {
      for (Index n = 0; n < rays.cols; ++n) {
        const float weight = broadcast_at(weights, slice, row, n);
        const auto place = [&] { return message("[", slice, ", ", row, ", ", n, "]"); };
        if (weight < 0) throw DataError(message("weights is negative at ", place()));
        if (weight > 0 && not_finite(rays.slice(slice).row(row)[n]))
          throw DataError(
              message(name, " has NaN or inf at ", place(), ", where the weight is not 0"));
      }
    }
  }
  if (!has_positive(weights)) throw DataError("weights is 0 for every ray");
}

void require_weighted_sinogram(Input sinogram, Input weights, const FanBeam& geometry,
                               const Execution& execution) {
  if (weights.size() == 0) {
    require_sinogram(sinogram, geometry, execution);
    return;
  }
  require_shape(sinogram, "the sinogram", geometry.views(), geometry.channels(), "the geometry",
                "views x channels");
  require_weights(sinogram, weights, "the sinogram", execution);
  for (Index slice = 0; slice < weights.slices; ++slice) {
    if (!has_positive(weights.slice(slice)))
      throw DataError(message("weights is 0 for every ray of slice ", slice));
  }
}

void require_geometry_per_slice(std::span<const FanBeam> geometries, Input stack) {
  if (std::ssize(geometries) != stack.slices) {
    throw GeometryError(
        message("there are ", geometries.size(), " geometries for ", stack.slices, " slices"));
  }
  for (Index slice = 1; slice < stack.slices; ++slice) {
    const FanBeam& first = geometries[0];
    const FanBeam& other = geometries[slice];
    if (other.views() != first.views() || other.channels() != first.channels() ||
        other.with_angles(first.angles()).with_center(first.center()) != first) {
      throw GeometryError(message("the geometries must differ only in their angles and centres, ",
                                  "but that of slice ", slice,
                                  " has another detector or number of views"));
    }
  }
}

void require_image(Input image, const Grid& grid, const Execution& execution,
                   std::string_view name) {
  require_shape(image, name, grid.rows(), grid.cols(), "the grid", "rows x columns");
  require_finite(image, name, execution);
}

void require_separate(Output output, Input input) {
  const std::less<const float*> before;
  if (before(input.data, output.data + output.size()) &&
      before(output.data, input.data + input.size())) {
    throw DataError("the output overlaps the input");
  }
}

void require_output(Output output, Input input, Index rows, Index cols) {
  require_shape(output, "the output", rows, cols, "the result", "each slice");
  if (output.slices != input.slices) {
    throw DataError(
        message("the output has ", output.slices, " slices, but the input has ", input.slices));
  }
  require_separate(output, input);
}

void require_clearance(const FanBeam& geometry, const Grid& grid) {
  if (grid.corner_radius() >= geometry.source_to_center()) {
    throw GeometryError(message("the grid reaches the source: its corners are ",
                                grid.corner_radius(), " mm from the axis and source_to_center is ",
                                geometry.source_to_center(), " mm; check the pixel size"));
  }
}

void require_image_to_scan(Input image, const FanBeam& geometry, const Grid& grid, Output sinogram,
                           const Execution& execution) {
  require_clearance(geometry, grid);
  require_image(image, grid, execution);
  require_output(sinogram, image, geometry.views(), geometry.channels());
}

void require_scan_to_image(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                           const Execution& execution) {
  require_clearance(geometry, grid);
  require_sinogram(sinogram, geometry, execution);
  require_output(image, sinogram, grid.rows(), grid.cols());
}

EvenTurn require_even_turn(const FanBeam& geometry, std::string_view user) {
  if (const auto turn = geometry.even_turn()) return *turn;
  throw GeometryError(message(user, " needs views in even steps over one full turn; for uneven ",
                              "angles or a shorter arc, reconstruct with method \"iterative\""));
}

void require_options_apply(std::string_view method, std::initializer_list<std::string_view> users,
                           std::initializer_list<std::pair<std::string_view, bool>> options,
                           std::string_view remark) {
  if (std::ranges::find(users, method) != users.end()) return;
  for (const auto& [name, is_given] : options) {
    if (!is_given) continue;
    std::string owners;
    for (const std::string_view user : users)
      owners += message(owners.empty() ? "'" : " or '", user, "'");
    throw std::invalid_argument(
        message(name, " applies to method ", owners, ", not to '", method, "'", remark));
  }
}

void require_positive(double value, std::string_view name) {
  if (!std::isfinite(value) || value <= 0) {
    throw std::invalid_argument(message(name, " must be positive and finite, not ", value));
  }
}

}  // namespace clce
