#include "iterative/tuning.hpp"

#include <algorithm>
#include <stdexcept>
#include <string_view>

#include "iterative/cone_solver.hpp"
#include "iterative/iterative.hpp"
#include "support/checks.hpp"
#include "support/cone_checks.hpp"
#include "support/message.hpp"

namespace clce {
namespace {

struct TuningField {
  std::string_view name;
  double Tuning::* member;
};

constexpr TuningField tuning_fields[] = {
    {"drift_frequency", &Tuning::drift_frequency},
    {"drift_variance", &Tuning::drift_variance},
    {"drift_decay", &Tuning::drift_decay},
    {"degrees_of_freedom", &Tuning::degrees_of_freedom},
    {"inconsistency_weight", &Tuning::inconsistency_weight},
    {"pixel_error", &Tuning::pixel_error},
    {"pixel_error_power", &Tuning::pixel_error_power},
    {"edge_error", &Tuning::edge_error},
    {"edge_width_power", &Tuning::edge_width_power},
    {"edge_sparsity", &Tuning::edge_sparsity},
    {"noise_floor", &Tuning::noise_floor},
    {"sharp_aliasing", &Tuning::sharp_aliasing},
    {"noise_power", &Tuning::noise_power},
    {"sparsity_power", &Tuning::sparsity_power},
    {"variation_weight", &Tuning::variation_weight},
    {"sharp_variation_weight", &Tuning::sharp_variation_weight},
    {"variation_edge", &Tuning::variation_edge},
    {"sharp_variation_edge", &Tuning::sharp_variation_edge},
    {"variation_corner", &Tuning::variation_corner},
    {"negative_weight", &Tuning::negative_weight},
    {"patch_weight", &Tuning::patch_weight},
    {"sharp_patch_weight", &Tuning::sharp_patch_weight},
    {"patch_noise_floor", &Tuning::patch_noise_floor},
    {"missing_bound", &Tuning::missing_bound},
    {"missing_stiffness", &Tuning::missing_stiffness},
    {"histogram_weight", &Tuning::histogram_weight},
    {"histogram_width", &Tuning::histogram_width},
    {"histogram_floor", &Tuning::histogram_floor},
    {"histogram_holes", &Tuning::histogram_holes},
    {"stiffness", &Tuning::stiffness},
    {"axial_stiffness", &Tuning::axial_stiffness},
    {"axial_blend", &Tuning::axial_blend},
    {"coupling_spacing", &Tuning::coupling_spacing},
    {"coupling_shift", &Tuning::coupling_shift},
    {"equal_angle_coupling", &Tuning::equal_angle_coupling},
    {"margin_variation", &Tuning::margin_variation},
    {"margin_corner", &Tuning::margin_corner},
    {"coupled_variation", &Tuning::coupled_variation},
    {"coupled_patches", &Tuning::coupled_patches},
    {"axial_variation", &Tuning::axial_variation},
    {"axial_power", &Tuning::axial_power},
    {"axial_limit", &Tuning::axial_limit},
};
static_assert(sizeof(Tuning) == std::size(tuning_fields) * sizeof(double), "a field has no name");

Tuning tuning_with(const NamedConstants& constants) {
  Tuning tuning;
  for (const auto& [name, value] : constants) {
    const auto* field = std::ranges::find(tuning_fields, name, &TuningField::name);
    if (field == std::end(tuning_fields)) {
      throw std::invalid_argument(message("the iterative method has no constant '", name, "'"));
    }
    tuning.*field->member = value;
  }
  return tuning;
}

}  // namespace

NamedConstants fitted_constants() {
  const Tuning tuning;
  NamedConstants constants;
  for (const auto& [name, member] : tuning_fields) constants.emplace(name, tuning.*member);
  return constants;
}

std::vector<SliceInfo> reconstruct_with_constants(Input sinogram, per_slice::Geometries geometries,
                                                  const Grid& grid, Output image,
                                                  const ReconstructOptions& options,
                                                  const NamedConstants& constants,
                                                  const Execution& execution) {
  if (geometries.size() != 1) require_geometry_per_slice(geometries, sinogram);
  if (geometries.empty()) return {};
  require_scan_to_image(sinogram, geometries[0], grid, image, execution);
  return reconstruct_series({sinogram, geometries, {{}, options.repair, options.noise}}, grid,
                            image, options, tuning_with(constants), execution);
}

SliceInfo reconstruct_with_constants(Input projections, const ConeBeam& geometry,
                                     const VolumeGrid& grid, Output volume,
                                     const ReconstructOptions& options,
                                     const NamedConstants& constants, Index slab_bytes,
                                     const Execution& execution) {
  require_scan_to_volume(projections, geometry, grid, volume, execution);
  const PreparedCone scan(projections, geometry, {{}, options.repair, options.noise}, execution);
  return solve_cone(
      scan,
      statistics_of(scan, cone_beam::needed_for(geometry, grid), grid.plane(), options, execution),
      grid, volume, options, tuning_with(constants), slab_bytes, execution);
}

}  // namespace clce
