#include "support/cone_checks.hpp"

#include <algorithm>
#include <array>

#include "clce/error.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"

namespace clce {
namespace {

using Sides = std::array<Index, 3>;

void require_sides(Input array, std::string_view name, Sides wanted, std::string_view owner,
                   std::string_view axes) {
  const Sides found = {array.slices, array.rows, array.cols};
  const auto spell = [](Sides sides) {
    return message(sides[0], " x ", sides[1], " x ", sides[2]);
  };
  if (found != wanted) {
    const bool is_permuted = std::ranges::is_permutation(found, wanted);
    throw DataError(message(name, " has shape ", spell(found), ", but ", owner, " needs ",
                            spell(wanted), " (", axes, ")",
                            is_permuted ? ": its axes look transposed" : ""));
  }
  if (array.data == nullptr) throw DataError(message(name, " is null"));
}

}  // namespace

void require_projection_shape(Input projections, const ConeBeam& geometry, std::string_view name) {
  require_sides(projections, name, {geometry.views(), geometry.rows(), geometry.channels()},
                "the geometry", "views x rows x channels");
}

void require_volume_shape(Input volume, const VolumeGrid& grid, std::string_view name) {
  require_sides(volume, name, {grid.slices(), grid.plane().rows(), grid.plane().cols()}, "the grid",
                "slices x rows x columns");
}

void require_volume_to_scan(Input volume, const ConeBeam& geometry, const VolumeGrid& grid,
                            Output projections, const Execution& execution) {
  require_clearance(geometry.fan(), grid.plane());
  require_volume_shape(volume, grid);
  require_projection_shape(projections, geometry, "the output");
  require_separate(projections, volume);
  require_finite(volume, "the volume", execution);
}

void require_scan_to_volume(Input projections, const ConeBeam& geometry, const VolumeGrid& grid,
                            Output volume, const Execution& execution) {
  require_clearance(geometry.fan(), grid.plane());
  require_projection_shape(projections, geometry);
  require_volume_shape(volume, grid, "the output");
  require_separate(volume, projections);
  require_finite(projections, "the scan", execution);
}

}  // namespace clce
