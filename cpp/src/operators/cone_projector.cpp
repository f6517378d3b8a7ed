#include "operators/cone_projector.hpp"

#include <algorithm>

#include "clce/cone_beam.hpp"
#include "support/cone_checks.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

SweptScan joseph_scan(const ConeBeam& upright) {
  SweptScan scan = swept_scan(upright);
  for (Index n = 0; n < upright.channels(); ++n)
    scan.rays.push_back(std::polar(1.0, upright.fan().fan_angle(n)));
  return scan;
}

}  // namespace

ConeProjector::ConeProjector(const ConeBeam& geometry, const VolumeGrid& grid, double pixel_length)
    : detector_(geometry, UprightDetector::Use::projector),
      sweep_(joseph_scan(detector_.geometry()), grid),
      channels_(geometry.channels()),
      pixel_length_(pixel_length) {}

std::vector<float> ConeProjector::step_lengths(Index view) const {
  const std::complex<double> turn = std::polar(1.0, sweep_.scan().views[view].angle);
  std::vector<float> lengths;
  for (const std::complex<double> ray : sweep_.scan().rays)
    lengths.push_back(static_cast<float>(pixel_length_ / joseph_step(ray, turn)));
  return lengths;
}

void ConeProjector::scatter(Input volume, const std::function<void(const PackedView&, int)>& visit,
                            const Execution& execution) {
  scratch_.resize(worker_count(execution, max_views));
  const auto add = [&](std::span<const PackedView> views) {
    parallel_for(execution, std::ssize(views),
                 [&](Index i, int worker) { visit(views[i], worker); });
  };
  with_team(execution, [&] { sweep_.scatter(volume, add, execution); });
}

void ConeProjector::project(Input volume, Output projections, const Execution& execution) {
  fill_with_zeros(projections, execution);
  const auto add = [&](const PackedView& view, int worker) {
    float* rows = projections.slice(view.view).row(detector_.measured_rows(view.rows).first);
    detector_.add_unpacked(view, step_lengths(view.view).data(), rows, scratch_[worker]);
  };
  scatter(volume, add, execution);
}

void ConeProjector::project_in_parts(Input volume,
                                     const std::function<void(Index, Range, Input)>& add,
                                     const Execution& execution) {
  const auto add_part = [&](const PackedView& view, int worker) {
    const Range rows = detector_.measured_rows(view.rows);
    const Plane part(rows.size(), channels_, 0);
    detector_.add_unpacked(view, step_lengths(view.view).data(), part.data, scratch_[worker]);
    add(view.view, rows, part);
  };
  scatter(volume, add_part, execution);
}

void ConeProjector::backproject(Input projections, Output volume, const Execution& execution) {
  scratch_.resize(worker_count(execution, max_views));
  const auto load = [&](const PackedView& view, int worker) {
    const float* rows = projections.slice(view.view).row(detector_.measured_rows(view.rows).first);
    detector_.pack(rows, step_lengths(view.view).data(), view, scratch_[worker]);
  };
  with_team(execution, [&] { sweep_.gather(load, volume, execution); });
}

void cone_beam::project(Input volume, const ConeBeam& geometry, const VolumeGrid& grid,
                        Output projections, const Execution& execution) {
  require_volume_to_scan(volume, geometry, grid, projections, execution);
  ConeProjector(geometry, grid, grid.plane().pixel_size()).project(volume, projections, execution);
}

void cone_beam::backproject(Input projections, const ConeBeam& geometry, const VolumeGrid& grid,
                            Output volume, const Execution& execution) {
  require_scan_to_volume(projections, geometry, grid, volume, execution);
  ConeProjector(geometry, grid, grid.plane().pixel_size())
      .backproject(projections, volume, execution);
}

}  // namespace clce
