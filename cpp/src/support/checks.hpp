// Argument checks shared by the public functions. `name` is what the message calls the argument.
#pragma once

#include <initializer_list>
#include <span>
#include <string_view>
#include <utility>

#include "clce/execution.hpp"
#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace clce {

void require_finite(Input array, std::string_view name, const Execution& execution);

/// The geometry's shape, and finite.
void require_sinogram(Input sinogram, const FanBeam& geometry, const Execution& execution,
                      std::string_view name = "the sinogram");

/// They broadcast to `rays`, none is negative, one is positive, and the rays are finite where they
/// are.
void require_weights(Input rays, Input weights, std::string_view name, const Execution& execution);

/// The geometry's shape, and finite wherever `weights` is not 0. Those are as for repair().
void require_weighted_sinogram(Input sinogram, Input weights, const FanBeam& geometry,
                               const Execution& execution);

/// One geometry for each slice of `stack`, alike but for their angles and centres.
void require_geometry_per_slice(std::span<const FanBeam> geometries, Input stack);

/// The grid's shape, and finite.
void require_image(Input image, const Grid& grid, const Execution& execution,
                   std::string_view name = "the image");

void require_separate(Output output, Input input);

/// rows x cols for each slice of `input`, in memory of its own.
void require_output(Output output, Input input, Index rows, Index cols);

/// The grid lies inside the circle of the source.
void require_clearance(const FanBeam& geometry, const Grid& grid);

/// All that an operator from images to sinograms needs, and one the other way.
void require_image_to_scan(Input image, const FanBeam& geometry, const Grid& grid, Output sinogram,
                           const Execution& execution);
void require_scan_to_image(Input sinogram, const FanBeam& geometry, const Grid& grid, Output image,
                           const Execution& execution);

/// Even steps over a full turn. `user` names what needs them.
EvenTurn require_even_turn(const FanBeam& geometry, std::string_view user);

/// An option that the method would ignore is a mistake. Each is named, with whether it differs from
/// its default, and applies to the methods `users` alone. `remark` ends the message.
void require_options_apply(std::string_view method, std::initializer_list<std::string_view> users,
                           std::initializer_list<std::pair<std::string_view, bool>> options,
                           std::string_view remark = "");

/// Finite and above 0.
void require_positive(double value, std::string_view name);

}  // namespace clce
