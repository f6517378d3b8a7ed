#include "repaired_fbp.hpp"

#include "operators/cone_fbp.hpp"
#include "rays/cone_detector.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

constexpr Index most_part_floats = Index{96} << 20;
constexpr Index thinnest_slab = 16;

}  // namespace

void fbp_of_prepared(const PreparedCone& scan, const SliceStatistics& statistics,
                     const VolumeGrid& grid, Output volume, const FbpOptions& options,
                     const Execution& execution) {
  const std::optional<ExtendedScan>& extended = statistics.extended;
  const ConeBeam& measured = scan.geometry();
  const ConeBeam cone = extended ? with_fan(measured, extended->geometry) : measured;
  Scratch room;
  for (Index first = 0, size = grid.slices(); first < grid.slices(); first += size) {
    size = std::min(size, grid.slices() - first);
    const auto needed = [&] {
      return cone_beam::needed_for(cone, grid.select({first, first + size}));
    };
    const auto floats = [&] {
      return needed().views.size() * needed().rows.size() * cone.channels();
    };
    while (size > thinnest_slab && floats() > most_part_floats) size = ceil_div(size, 2);
    const auto [views, rows] = needed();
    const Output rays(room.take(floats()), views.size(), rows.size(), cone.channels());
    parallel_for(execution, views.size(), [&, views = views, rows = rows](Index i, int) {
      if (!extended) return scan.load(views.first + i, rows, rays.slice(i).data, nullptr);
      const Plane view(rows.size(), measured.channels());
      scan.load(views.first + i, rows, view.data, nullptr);
      extend_view(*extended, view, measured.fan(), views.first + i, statistics.truncation,
                  rays.slice(i));
    });
    Execution inner = quiet(execution);
    inner.progress = [&](Index done, Index total) {
      report(execution, 100 * first + 100 * size * done / total, 100 * grid.slices());
    };
    ConeFbp(cone.select(views, rows), grid.select({first, first + size}), options)
        .run(rays, volume.slice(first, size), inner);
  }
}

}  // namespace clce
