#include "diagnosis/cone_scan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <span>

#include "numerics/robust.hpp"
#include "rays/view_order.hpp"
#include "support/broadcast.hpp"
#include "support/checks.hpp"
#include "support/cone_checks.hpp"
#include "support/numbers.hpp"

namespace clce {
namespace {

// The median of an even sample of the positive weights.
double typical_weight(Input weights) {
  constexpr Index enough = 100'000;
  const std::span<const float> all(weights.data, weights.size());
  const Index stride = std::ranges::count_if(all, [](float w) { return w > 0; }) / enough | 1;
  Series sample;
  Index seen = 0;
  for (const float weight : all) {
    if (weight > 0 && seen++ % stride == 0) sample.push_back(weight);
  }
  return median(std::move(sample));
}

// A ray that counts, and how far it lies from one that does not, in cells.
struct SoundRay {
  float value;
  double distance;
};

// Linear interpolations along several axes, of which that with the shortest gap counts most.
class Interpolation {
 public:
  // ray_at(step) is empty for a ray that is left out. Far steps are tried ever more thinly.
  template <class RayAt>
  void add_axis(Index steps_back, Index steps_ahead, const RayAt& ray_at) {
    const auto nearest = [&](Index most, Index sign) -> std::optional<SoundRay> {
      for (Index step = 1; step <= most;
           step = std::min(step + 1 + step / 4, most + (step == most)))
        if (const auto ray = ray_at(sign * step)) return ray;
      return {};
    };
    const auto back = nearest(steps_back, -1);
    const auto ahead = nearest(steps_ahead, 1);
    if (back && ahead) {
      const double fraction = back->distance / (back->distance + ahead->distance + 1e-30);
      add(std::lerp(back->value, ahead->value, fraction), back->distance * ahead->distance);
    } else if (const auto one = back ? back : ahead) {
      add(one->value, 16 * square(one->distance));
    }
  }
  [[nodiscard]] bool is_empty() const { return precision_ == 0; }
  [[nodiscard]] float value() const {
    return is_empty() ? 0 : static_cast<float>(sum_ / precision_);
  }

 private:
  void add(double value, double variance) {
    const double precision = 1 / square(variance + 0.1);
    sum_ += precision * value;
    precision_ += precision;
  }

  double sum_ = 0;
  double precision_ = 0;
};

}  // namespace

SourcePath::SourcePath(const ConeBeam& geometry)
    : views_(geometry.views()), ranks_(geometry.views()) {
  if (geometry.is_helical()) {
    std::iota(views_.begin(), views_.end(), 0);
    std::ranges::stable_sort(views_, {}, [&](Index view) { return geometry.heights()[view]; });
  } else {
    const ViewOrder order(geometry.fan());
    for (Index rank = 0; rank < size(); ++rank) views_[rank] = order.view(rank);
    is_closed_ = order.holes() == 0;
  }
  for (Index rank = 0; rank < size(); ++rank) ranks_[views_[rank]] = rank;
}

Index SourcePath::view(Index rank) const {
  if (rank >= 0 && rank < size()) return views_[rank];
  return is_closed_ ? views_[wrap(rank, size())] : -1;
}

ConeScan::ConeScan(Input projections, ConeBeam geometry, Input weights, const Execution& execution)
    : projections_(projections), geometry_(std::move(geometry)), path_(geometry_) {
  require_projection_shape(projections, geometry_);
  if (weights.size() == 0) {
    require_finite(projections, "the scan", execution);
    return;
  }
  require_weights(projections, weights, "the scan", execution);
  if (std::all_of(weights.data, weights.data + weights.size(),
                  [&](float weight) { return weight == weights.data[0]; }))
    return;
  weights_ = weights;
  typical_weight_ = typical_weight(weights);
}

bool ConeScan::is_weighted() const {
  return weights_.size() > 0 || !corrections.is_bad_view.empty() ||
         !corrections.is_bad_cell.empty();
}

bool ConeScan::is_as_measured() const {
  return !is_weighted() && corrections.cell_offsets.empty() && corrections.view_offsets.empty();
}

bool ConeScan::counts(Index view, Index row, Index channel) const {
  const auto& [is_bad_view, view_offsets, is_bad_cell, cell_offsets] = corrections;
  return (is_bad_view.empty() || is_bad_view[view] == 0) &&
         (is_bad_cell.empty() || is_bad_cell[row * projections_.cols + channel] == 0) &&
         (weights_.size() == 0 || broadcast_at(weights_, view, row, channel) > 0);
}

float ConeScan::corrected(Index view, Index row, Index channel) const {
  float value = projections_.slice(view).row(row)[channel];
  if (!corrections.cell_offsets.empty())
    value -= corrections.cell_offsets[row * projections_.cols + channel];
  if (!corrections.view_offsets.empty()) value -= corrections.view_offsets[view];
  return value;
}

float ConeScan::interpolated(Index view, Index row, Index channel) const {
  const Index rows = geometry_.rows();
  const Index channels = geometry_.channels();
  const FanBeam& fan = geometry_.fan();
  const auto ray = [&](Index v, Index r, Index n, double distance) -> std::optional<SoundRay> {
    if (!counts(v, r, n)) return {};
    return SoundRay{corrected(v, r, n), std::abs(distance)};
  };
  Interpolation estimate;
  const auto add_within = [&](Index v, Index r) {
    if (!corrections.is_bad_view.empty() && corrections.is_bad_view[v] != 0) return;
    const double aspect = geometry_.row_spacing() / fan.ray_spacing();
    estimate.add_axis(channel, channels - 1 - channel,
                      [&](Index step) { return ray(v, r, channel + step, step); });
    estimate.add_axis(r, rows - 1 - r,
                      [&](Index step) { return ray(v, r + step, channel, step * aspect); });
  };
  add_within(view, row);
  // A typical feature lies a quarter of the way out, and so moves this many channels in a radian.
  const double speed = channels / 8.0;
  const Index rank = path_.rank(view);
  // Far views say little of a ray whose own view has cells to go by.
  constexpr Index near_views = 4;
  const bool is_dead_cell =
      !corrections.is_bad_cell.empty() && corrections.is_bad_cell[row * channels + channel] != 0;
  const Index reach = estimate.is_empty() && !is_dead_cell ? path_.size() - 1 : near_views;
  estimate.add_axis(reach, reach, [&](Index step) -> std::optional<SoundRay> {
    const Index other = path_.view(rank + step);
    if (other < 0) return {};
    const double level =
        row + (geometry_.heights()[view] - geometry_.heights()[other]) / geometry_.row_spacing();
    const double nearest = std::clamp(std::round(level), 0.0, rows - 1.0);
    if (!counts(other, static_cast<Index>(nearest), channel)) return {};
    const double turned = signed_angle(fan.angles()[other] - fan.angles()[view]);
    return ray(other, static_cast<Index>(nearest), channel,
               speed * std::abs(turned) + std::abs(level - nearest));
  });
  // Where lost views, rows and channels cross, only diagonal neighbours count.
  for (Index away = 1; estimate.is_empty() && away < std::max(path_.size(), rows); away *= 2) {
    for (const Index other : {view, path_.view(rank - away), path_.view(rank + away)}) {
      for (const Index near : {row - away, row, row + away}) {
        if (other >= 0 && near >= 0 && near < rows) add_within(other, near);
      }
    }
  }
  return estimate.value();
}

void ConeScan::read(Index view, Index row, float* values, float* weights) const {
  // These keep products of weights within float32, and a positive weight positive.
  constexpr double lightest = 1e-9;
  constexpr double heaviest = 1e6;
  const Index channels = projections_.cols;
  const auto& [is_bad_view, view_offsets, is_bad_cell, cell_offsets] = corrections;
  std::copy_n(projections_.slice(view).row(row), channels, values);
  if (!cell_offsets.empty()) {
    for (Index n = 0; n < channels; ++n) values[n] -= cell_offsets[row * channels + n];
  }
  if (!view_offsets.empty()) {
    for (Index n = 0; n < channels; ++n) values[n] -= view_offsets[view];
  }
  if (weights == nullptr) return;
  std::fill_n(weights, channels, is_bad_view.empty() || is_bad_view[view] == 0 ? 1 : 0);
  if (!is_bad_cell.empty()) {
    for (Index n = 0; n < channels; ++n) weights[n] *= 1 - is_bad_cell[row * channels + n];
  }
  for (Index n = 0; n < channels && weights_.size() > 0; ++n) {
    const double weight = broadcast_at(weights_, view, row, n) / typical_weight_;
    weights[n] *= weight > 0 ? static_cast<float>(std::clamp(weight, lightest, heaviest)) : 0;
  }
}

void ConeScan::load(Index view, Range rows, float* values, float* weights) const {
  const Index channels = projections_.cols;
  std::vector<float> own(weights == nullptr && is_weighted() ? channels : 0);
  for (Index row = rows.first; row < rows.end; ++row) {
    const Index start = (row - rows.first) * channels;
    float* trust = weights != nullptr ? weights + start : own.empty() ? nullptr : own.data();
    read(view, row, values + start, trust);
    if (!is_weighted()) continue;
    for (Index n = 0; n < channels; ++n) {
      if (trust[n] == 0) values[start + n] = interpolated(view, row, n);
    }
  }
}

}  // namespace clce
