#include "operators/cone_fbp.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "clce/cone_beam.hpp"
#include "clce/error.hpp"
#include "support/cone_checks.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// The part of a helix's rows that count in full. The rest fade out as a squared cosine.
constexpr double flat_top = 0.7;

std::vector<float> helical_row_weights(Index rows) {
  std::vector<float> weights;
  for (Index row = 0; row < rows; ++row) {
    const double place = std::abs(2 * row + 1.0 - rows) / (rows + 1);
    const double fade = std::max(place - flat_top, 0.0) / (1 - flat_top);
    weights.push_back(static_cast<float>(square(std::cos(pi / 2 * fade))));
  }
  return weights;
}

void add_lanes(const float* from, float weight, float* to) {
#pragma omp simd
  for (int lane = 0; lane < RampFilter::rows; ++lane) to[lane] += weight * from[lane];
}

}  // namespace

bool fbp_serves(const ConeBeam& geometry) {
  try {
    const ConeBeam upright = set_upright(geometry);
    const FbpViews views(upright);
    views.require_complete();
    return !views.views().empty();
  } catch (const GeometryError&) {
    return false;
  }
}

ConeFbp::ConeFbp(const ConeBeam& geometry, const VolumeGrid& grid, const FbpOptions& options)
    : detector_(geometry, UprightDetector::Use::fbp),
      views_(detector_.geometry()),
      ramp_(views_.filtered_fan(), grid.plane(), options),
      covered_(views_.covered_slices(grid, 0)) {
  const FanBeam& fan = detector_.geometry().fan();
  for (Index n = 0; views_.is_rebinned() && n < views_.filtered_fan().channels(); ++n) {
    const double sine = views_.filtered_fan().ray_offset(n) / fan.source_to_center();
    const double channel = fan.channel_at(std::asin(std::clamp(sine, -1.0, 1.0)));
    rebinning_.emplace_back(std::clamp(channel, 0.0, fan.channels() - 1.0));
  }
  if (views_.is_rebinned()) row_weights_ = helical_row_weights(detector_.geometry().rows());
  if (covered_.size() > 0) sweep_.emplace(filtered_scan(), grid.select(covered_));
}

SweptScan ConeFbp::filtered_scan() const {
  const ConeBeam& upright = detector_.geometry();
  SweptScan scan = swept_scan(upright);
  scan.views = views_.views();
  scan.samples = ramp_.samples();
  scan.center = ramp_.center();
  scan.samples_per_radian = ramp_.samples_per_radian() * upright.fan().source_to_center() /
                            views_.filtered_fan().source_to_center();
  scan.is_rebinned = views_.is_rebinned();
  if (scan.is_rebinned) {
    scan.row_weights = row_weights_;
  } else {
    // Enough for voxels that are magnified twice as much as the axis is.
    scan.rows.first -= static_cast<Index>(std::abs(upright.center_row())) + 2;
    scan.rows.end += static_cast<Index>(std::abs(upright.rows() - 1 - upright.center_row())) + 2;
  }
  return scan;
}

void ConeFbp::make_workspaces(const Execution& execution) {
  while (std::ssize(workspaces_) < worker_count(execution, max_views))
    workspaces_.push_back({{}, {}, {}, ramp_.workspace()});
}

// They are never empty, since the slices are covered on the axis.
Range ConeFbp::real_rows(const PackedView& view) const {
  return overlap(view.rows, {0, detector_.geometry().rows()});
}

PackedView ConeFbp::unfiltered(const PackedView& view, Workspace& workspace) const {
  const Range rows = real_rows(view);
  const Index stride = odd_lines(rows.size());
  const Index floats = detector_.geometry().channels() * stride;
  float* columns = workspace.columns.take(floats);
  std::fill_n(columns, floats, 0.0F);
  return {view.view, columns, rows, stride};
}

// On a rolled detector a cell takes the taps of the nearest upright channel.
template <class T, class Visit>
void ConeFbp::for_each_tap(const std::vector<ViewTaps>& taps, Stack<T> projections, Index row,
                           float* made, const Visit& visit) const {
  const Index shift = std::llround(detector_.channel_shift(row));
  for (Index n = 0; n < projections.cols; ++n) {
    const ViewTaps& own = taps[std::clamp<Index>(n - shift, 0, std::ssize(taps) - 1)];
    for (int i = 0; i < 4; ++i)
      visit(made[n], projections.slice(own.views[i]).row(row)[n], own.weights[i]);
  }
}

template <class Visit>
void ConeFbp::for_each_input(const Visit& visit) const {
  const Index channels = detector_.geometry().channels();
  for (Index n = 0; rebinning_.empty() && n < channels; ++n) visit(n, n, ramp_.input_weight(n));
  for (Index n = 0; n < std::ssize(rebinning_); ++n) {
    for (int i = 0; i < LanczosTaps::size; ++i)
      visit(n, std::clamp<Index>(rebinning_[n].first + i, 0, channels - 1),
            rebinning_[n].weights[i]);
  }
}

void ConeFbp::filter(Input projections, const PackedView& view, Workspace& workspace) const {
  const PackedView columns = unfiltered(view, workspace);
  const Range rows = detector_.measured_rows(columns.rows);
  const std::vector<ViewTaps> taps = views_.taps(view.view);
  const std::vector<float> weights = views_.weights(view.view);
  if (taps.empty()) {
    detector_.pack(projections.slice(view.view).row(rows.first), weights.data(), columns,
                   workspace.shears);
  } else {
    const Output made(workspace.view.take(rows.size() * projections.cols), rows.size(),
                      projections.cols);
    std::fill_n(made.data, made.size(), 0.0F);
    for (Index i = 0; i < made.rows; ++i) {
      for_each_tap(taps, projections, rows.first + i, made.row(i),
                   [](float& sum, float value, float weight) { sum += weight * value; });
    }
    detector_.pack(made.data, weights.data(), columns, workspace.shears);
  }

  const Index below = columns.rows.first - view.rows.first;
  const Index count = columns.rows.size();
  ComplexLanes* signals = workspace.signals.data();
  for (Index first = 0; first < count; first += RampFilter::rows) {
    ramp_.clear(signals);
    for_each_input([&](Index n, Index channel, float weight) {
      add_lanes(columns.data + channel * columns.stride + first, weight, ramp_.input(signals, n));
    });
    ramp_.finish_side_by_side(signals, std::min<Index>(RampFilter::rows, count - first),
                              view.data + below + first, view.stride);
  }
  for (Index n = 0; n < ramp_.samples(); ++n) {
    float* column = view.data + n * view.stride;
    std::fill_n(column, below, column[below]);
    std::fill(column + below + count, column + view.rows.size(), column[below + count - 1]);
    for (std::size_t i = 0; i < row_weights_.size(); ++i) column[i] *= row_weights_[i];
  }
}

void ConeFbp::filter_transposed(const PackedView& view, Output made, Workspace& workspace) const {
  const PackedView columns = unfiltered(view, workspace);
  const Index below = columns.rows.first - view.rows.first;
  const Index count = columns.rows.size();
  for (Index n = 0; n < ramp_.samples(); ++n) {
    float* column = view.data + n * view.stride;
    for (std::size_t i = 0; i < row_weights_.size(); ++i) column[i] *= row_weights_[i];
    column[below] += std::accumulate(column, column + below, 0.0F);
    column[below + count - 1] +=
        std::accumulate(column + below + count, column + view.rows.size(), 0.0F);
  }
  ComplexLanes* signals = workspace.signals.data();
  for (Index first = 0; first < count; first += RampFilter::rows) {
    ramp_.start_transposed_side_by_side(signals, std::min<Index>(RampFilter::rows, count - first),
                                        view.data + below + first, view.stride);
    for_each_input([&](Index n, Index channel, float weight) {
      add_lanes(ramp_.input(signals, n), weight, columns.data + channel * columns.stride + first);
    });
  }
  std::fill_n(made.data, made.size(), 0.0F);
  detector_.add_unpacked(columns, views_.weights(view.view).data(), made.data, workspace.shears);
}

void ConeFbp::run(Input projections, Output volume, const Execution& execution) {
  fill_with_zeros(volume.slice(0, covered_.first), execution);
  fill_with_zeros(volume.slice(covered_.end, volume.slices - covered_.end), execution);
  if (!sweep_) return report(execution, 1, 1);
  make_workspaces(execution);
  const auto load = [&](const PackedView& view, int worker) {
    filter(projections, view, workspaces_[worker]);
  };
  with_team(execution, [&] {
    sweep_->gather(load, volume.slice(covered_.first, covered_.size()), execution);
  });
}

void ConeFbp::run_transposed(Input volume, Output projections, const Execution& execution) {
  fill_with_zeros(projections, execution);
  if (!sweep_) return report(execution, 1, 1);
  make_workspaces(execution);
  // Made views share the measured ones, so threads make a few, and then each adds its own rows.
  const auto add = [&](std::span<const PackedView> views) {
    const Range rows = detector_.measured_rows(real_rows(views[0]));
    const Index batch = worker_count(execution, std::ssize(views));
    const Plane made(batch * rows.size(), projections.cols);
    std::vector<std::vector<ViewTaps>> taps(batch);
    for (Index first = 0; first < std::ssize(views); first += batch) {
      const Index count = std::min(batch, std::ssize(views) - first);
      parallel_for(execution, count, [&](Index i, int worker) {
        const Index view = views[first + i].view;
        filter_transposed(views[first + i], {made.row(i * rows.size()), rows.size(), made.cols},
                          workspaces_[worker]);
        taps[i] = views_.taps(view);
        if (taps[i].empty()) taps[i] = {{{view, view, view, view}, {1}}};
      });
      parallel_for(execution, rows.size(), [&](Index row, int) {
        for (Index i = 0; i < count; ++i) {
          for_each_tap(taps[i], projections, rows.first + row, made.row(i * rows.size() + row),
                       [](float value, float& sum, float weight) { sum += weight * value; });
        }
      });
    }
  };
  with_team(execution, [&] {
    sweep_->scatter(volume.slice(covered_.first, covered_.size()), add, execution);
  });
}

void cone_beam::fbp(Input projections, const ConeBeam& geometry, const VolumeGrid& grid,
                    Output volume, const FbpOptions& options, const Execution& execution) {
  require_scan_to_volume(projections, geometry, grid, volume, execution);
  ConeFbp plan(geometry, grid, options);
  plan.require_complete();
  plan.run(projections, volume, execution);
}

void cone_beam::fbp_transpose(Input volume, const ConeBeam& geometry, const VolumeGrid& grid,
                              Output projections, const FbpOptions& options,
                              const Execution& execution) {
  require_volume_to_scan(volume, geometry, grid, projections, execution);
  ConeFbp plan(geometry, grid, options);
  plan.require_complete();
  plan.run_transposed(volume, projections, execution);
}

}  // namespace clce
