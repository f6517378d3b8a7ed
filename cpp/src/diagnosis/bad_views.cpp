#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "diagnosis/faults.hpp"
#include "numerics/robust.hpp"
#include "numerics/spline.hpp"
#include "support/buffer.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// The channels first to first + count - 1 have a conjugate on the detector.
struct Overlap {
  Index first;
  Index count;
};

Overlap find_overlap(Index channels, double center) {
  const auto first = static_cast<Index>(std::max(std::ceil(2 * center - (channels - 1)), 0.0));
  const auto last = static_cast<Index>(std::min(std::floor(2 * center), channels - 1.0));
  return {first, last - first + 1};
}

// Each ray of the overlap as it was seen from its other end.
Plane conjugates(Input turn, const FanBeam& geometry, const Pose& pose, const Overlap& overlap,
                 const Execution& execution) {
  const Plane spline(turn.rows, turn.cols);
  fit_periodic_spline(turn, spline, execution);
  Plane result(turn.rows, overlap.count);
  const Index strip = 16;
  parallel_for(execution, ceil_div(overlap.count, strip), [&](Index task, int) {
    Series column(turn.rows + 3);
    for (Index k = task * strip; k < std::min((task + 1) * strip, overlap.count); ++k) {
      const double channel = 2 * pose.center - (overlap.first + k);
      const Index left = std::clamp<Index>(static_cast<Index>(channel), 0, turn.cols - 2);
      const auto right_share = static_cast<float>(channel - left);
      const double fan_angle = geometry.fan_angle(geometry.center() + pose.center - channel);
      const double shift = wrap_angle(pose.sense * (pi + 2 * fan_angle)) / two_pi * turn.rows;
      const auto whole = static_cast<Index>(shift);
      Index row = wrap(whole - 1, turn.rows);
      for (float& value : column) {
        const float* pair = spline.row(row) + left;
        value = pair[0] + right_share * (pair[1] - pair[0]);
        if (++row == turn.rows) row = 0;
      }
      const auto [a, b, c, d] = spline_weights(static_cast<float>(shift - whole));
      for (Index m = 0; m < turn.rows; ++m) {
        result.row(m)[k] =
            a * column[m] + b * column[m + 1] + c * column[m + 2] + d * column[m + 3];
      }
    }
  });
  return result;
}

// For each view, the mean of `width` channels from `first` on, under a smooth bump.
Series band(Input views, Index first, Index width) {
  Series weights(width);
  for (Index n = 0; n < width; ++n) {
    weights[n] = static_cast<float>(2 * square(std::sin(pi * (n + 0.5) / width)) / width);
  }
  Series means(views.rows);
  for (Index m = 0; m < views.rows; ++m) {
    means[m] = std::transform_reduce(weights.begin(), weights.end(), views.row(m) + first, 0.0F);
  }
  return means;
}

// In one band of channels, in units of the band's usual mismatch.
struct Evidence {
  /// How far each view is from its conjugates.
  Series mismatch;
  /// As much of that as its neighbours bear out.
  Series fault;
};

Evidence weigh(const Series& own, const Series& conjugate, float resolution) {
  const Index views = std::ssize(own);
  Evidence evidence{Series(views), Series(views)};
  for (Index m = 0; m < views; ++m) evidence.mismatch[m] = own[m] - conjugate[m];
  const float offset = median(evidence.mismatch);
  for (Index m = 0; m < views; ++m) {
    const float mismatch = evidence.mismatch[m] - offset;
    const float bulge = own[m] - (own[wrap(m - 1, views)] + own[wrap(m + 1, views)]) / 2;
    evidence.mismatch[m] = std::abs(mismatch);
    evidence.fault[m] = mismatch * bulge > 0 ? std::min(std::abs(mismatch), std::abs(bulge)) : 0;
  }
  const float usual = std::max(median(evidence.mismatch), resolution / 8);
  for (float& value : evidence.mismatch) value /= usual;
  for (float& value : evidence.fault) value /= usual;
  return evidence;
}

// How many times the usual mismatch each view is at fault, in at least a fifth of the bands.
Series score_views(Input turn, Input conjugate, const Overlap& overlap, float resolution,
                   const Execution& execution) {
  const Index smooth = std::max(3 * smoothing_scale(turn.rows, turn.cols), overlap.count / 16);
  const Index width = std::min(smooth, overlap.count / 4);
  const Index bands = 2 * overlap.count / width - 1;
  std::vector<Evidence> evidence(bands);
  parallel_for(execution, bands, [&](Index j, int) {
    const Index first = j * (overlap.count - width) / (bands - 1);
    evidence[j] =
        weigh(band(turn, overlap.first + first, width), band(conjugate, first, width), resolution);
  });
  const auto over_bands = [&](Series Evidence::* member) {
    Series scores(turn.rows);
    Series values(bands);
    for (Index m = 0; m < turn.rows; ++m) {
      for (Index j = 0; j < bands; ++j) values[j] = (evidence[j].*member)[m];
      scores[m] = quantile(values, 0.8);
    }
    return scores;
  };
  Series scores = over_bands(&Evidence::fault);
  // Views through the object's long axis are all noisier.
  const Series usual =
      running_median(over_bands(&Evidence::mismatch), std::clamp<Index>(turn.rows / 24, 6, 50));
  for (Index m = 0; m < turn.rows; ++m) scores[m] /= std::max(usual[m], 1.5F);
  return scores;
}

// Lost frames: one value throughout, in a scan whose typical view varies nearly everywhere. They
// need no geometry to be found, and would hide it.
void mend_blanks(Output turn, Flags& bad) {
  Series changes(turn.rows);
  for (Index m = 0; m < turn.rows; ++m) {
    const float* row = turn.row(m);
    changes[m] = std::transform_reduce(row + 1, row + turn.cols, row, 0.0F, std::plus(),
                                       std::not_equal_to());
  }
  if (2 * median(changes) < turn.cols) return;
  for (Index m = 0; m < turn.rows; ++m) {
    if (changes[m] > 0) continue;
    bad[m] = true;
    Index before = m;
    Index after = m;
    while (changes[wrap(before, turn.rows)] == 0) --before;
    while (changes[wrap(after, turn.rows)] == 0) ++after;
    const float share = static_cast<float>(m - before) / (after - before);
    const float* a = turn.row(wrap(before, turn.rows));
    const float* b = turn.row(wrap(after, turn.rows));
    for (Index n = 0; n < turn.cols; ++n) turn.row(m)[n] = std::lerp(a[n], b[n], share);
  }
}

}  // namespace

Flags mend_views(Output turn, const FanBeam& geometry, const Pose& pose, float resolution,
                 const Execution& execution) {
  constexpr float limit = 5;
  constexpr int max_rounds = 12;
  Flags bad(turn.rows);
  const Overlap overlap = find_overlap(turn.cols, pose.center);
  if (!shows_faults(turn)) return bad;
  mend_blanks(turn, bad);
  if (overlap.count < 16) return bad;
  // The worst go first, as they cast doubt on good views. A run of bad ones yields from its ends.
  for (int round = 0; round < max_rounds; ++round) {
    const Plane conjugate = conjugates(turn, geometry, pose, overlap, execution);
    const Series scores = score_views(turn, conjugate, overlap, resolution, execution);
    const float worst = std::ranges::max(scores);
    if (!(worst > limit)) break;
    for (Index m = 0; m < turn.rows; ++m) {
      if (!(scores[m] > std::max(limit, worst / 2))) continue;
      bad[m] = true;
      std::copy_n(conjugate.row(m), overlap.count, turn.row(m) + overlap.first);
    }
  }
  return bad;
}

}  // namespace clce
