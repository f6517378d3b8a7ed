#include "completion/even_slice.hpp"

#include <algorithm>
#include <cmath>

#include "diagnosis/interpolate_rays.hpp"
#include "numerics/fft.hpp"
#include "numerics/sinc.hpp"
#include "rays/conjugate.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

std::vector<double> conjugate_places(const FanBeam& geometry, bool are_needed) {
  std::vector<double> places;
  for (Index n = 0; are_needed && n < geometry.channels(); ++n)
    places.push_back(std::clamp(conjugate_channel(geometry, n), 0.0, geometry.channels() - 1.0));
  return places;
}

// Reads a view and its weights, reversed about the centre where they stand for conjugate rays.
class MemberReader {
 public:
  MemberReader(Input views, Input weights, const FanBeam& geometry, bool has_conjugates)
      : views_(views),
        weights_(weights),
        conjugates_(conjugate_places(geometry, has_conjugates)),
        sampler_(views.cols, conjugates_),
        values_(views.cols),
        trust_(views.cols, 1) {}

  void read(const TurnFit::Member& member) {
    if (member.is_conjugate) {
      sampler_.apply(views_.row(member.view), values_.data());
    } else {
      std::copy_n(views_.row(member.view), views_.cols, values_.data());
    }
    for (Index n = 0; weights_.size() > 0 && n < views_.cols; ++n) {
      const double place = member.is_conjugate ? conjugates_[n] : n;
      const float* row = weights_.row(member.view);
      trust_[n] = std::min(row[std::lround(place - 0.49)], row[std::lround(place + 0.49)]);
    }
  }
  [[nodiscard]] float value(Index channel) const { return values_[channel]; }
  [[nodiscard]] float weight(Index channel) const { return trust_[channel]; }

 private:
  Input views_;
  Input weights_;
  std::vector<double> conjugates_;
  SincSampler sampler_;
  std::vector<float> values_;
  std::vector<float> trust_;
};

}  // namespace

EvenSlice::EvenSlice(Input views, Input view_weights, const FanBeam& measured, const TurnFit& fit)
    : geometry(fit.even_geometry(measured)),
      sinogram(fit.turn.views, views.cols),
      weights(0, 0),
      errors(fit.turn.views) {
  if (view_weights.size() == 0 && measured.even_turn()) {
    std::copy_n(views.data, sinogram.size(), sinogram.data);
    noise_gain = 1;
    return;
  }
  std::fill_n(sinogram.data, sinogram.size(), 0.0F);
  weights = Plane(fit.turn.views, views.cols, 0);
  std::vector<int> counts(fit.turn.views);
  const double tolerance = fit.tolerance(measured);
  std::vector<double> trusts(fit.turn.views);
  MemberReader reader(views, view_weights, measured, fit.has_conjugates());
  for (const TurnFit::Member& member : fit.members) {
    reader.read(member);
    const auto trust = static_cast<float>(1 / (1 + square(member.error / tolerance)));
    trusts[member.place] += trust;
    ++counts[member.place];
    float* means = sinogram.row(member.place);
    float* totals = weights.row(member.place);
    for (Index n = 0; n < views.cols; ++n) {
      // The floor keeps the interpolated value of a ray that is left out.
      const float weight = trust * std::max(reader.weight(n), 1e-15F);
      totals[n] += weight;
      means[n] += weight / totals[n] * (reader.value(n) - means[n]);
    }
    errors[member.place] += (member.error - errors[member.place]) * trust / trusts[member.place];
  }
  const auto filled = std::ranges::count_if(counts, [](int count) { return count > 0; });
  for (const int count : counts) noise_gain += count > 0 ? 1.0 / count / filled : 0;
  // Conjugate copies share their noise, which doubles it in all that the solver takes from them.
  if (fit.has_conjugates()) noise_gain *= 2;
  if (filled < fit.turn.views) {
    interpolate_rays(sinogram, weights, geometry, ViewOrder(geometry));
  } else if (view_weights.size() == 0 && std::ranges::min(trusts) > 0.9) {
    weights = Plane(0, 0);
  }
}

void EvenSlice::thin(Index views, const Execution& execution) {
  if (has_jitter()) sinogram = without_jitter();
  constexpr Index block_size = 2 * Index{fft_lanes};
  const Fft dense(sinogram.rows);
  const Fft sparse(views);
  Plane thinned(views, sinogram.cols);
  const Index blocks = ceil_div(sinogram.cols, block_size);
  const auto columns = dense.workspaces(worker_count(execution, blocks));
  parallel_for(execution, blocks, [&](Index block, int worker) {
    ComplexLanes* column = columns[worker].data();
    const Index first = block * block_size;
    const Index count = std::min(block_size, sinogram.cols - first);
    std::fill_n(column, sinogram.rows, ComplexLanes{});
    for (Index view = 0; view < sinogram.rows; ++view)
      std::copy_n(sinogram.row(view) + first, count, column[view].parts);
    dense.forward(column);
    const Index highest = (views - 1) / 2;
    column[highest + 1] = {};
    std::copy_n(column + sinogram.rows - highest, highest, column + views - highest);
    sparse.inverse(column);
    for (Index view = 0; view < views; ++view) {
      for (Index n = 0; n < count; ++n)
        thinned.row(view)[first + n] = column[view].parts[n] / sinogram.rows;
    }
  });
  if (weights.size() > 0) {
    Plane means(views, weights.cols, 0);
    // Twice the mean, since a view may stand for fewer than the average number.
    const float ratio = static_cast<float>(views) / weights.rows;
    for (Index view = 0; view < weights.rows; ++view) {
      float* mean = means.row((2 * view * views + weights.rows) / (2 * weights.rows) % views);
      for (Index n = 0; n < weights.cols; ++n) mean[n] += 2 * ratio * weights.row(view)[n];
    }
    weights = std::move(means);
  }
  sinogram = std::move(thinned);
  geometry = geometry.with_views(views);
  errors.assign(views, 0);
}

bool EvenSlice::has_jitter() const {
  return std::ranges::any_of(errors, [](double error) { return std::abs(error) > 0.01; });
}

Plane EvenSlice::without_jitter() const {
  const double step = geometry.rotation_direction() * two_pi / geometry.views();
  std::vector<double> angles = geometry.angles();
  for (Index view = 0; view < geometry.views(); ++view) angles[view] += errors[view] * step;
  const ViewOrder order(geometry.with_angles(std::move(angles)));
  Plane moved(sinogram.rows, sinogram.cols);
  for (Index view = 0; view < geometry.views(); ++view) {
    const ViewTaps taps = order.taps_at(geometry.angles()[view]).value_or(ViewTaps{{view}, {1}});
    for (Index n = 0; n < moved.cols; ++n) moved.row(view)[n] = taps.read(sinogram, n);
  }
  return moved;
}

}  // namespace clce
