// A wire or an edge of the object leaves a trace through the neighbouring views, and a bad reading
// does not.
#include <algorithm>
#include <array>
#include <cmath>

#include "diagnosis/channel_steps.hpp"
#include "diagnosis/mass_balance.hpp"
#include "support/buffer.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

float median_of_three(float a, float b, float c) {
  return std::max(std::min(a, b), std::min(std::max(a, b), c));
}

// Each reading less the median of seven. That is 0 on slopes and edges, and the height of anything
// up to three channels wide.
void find_spikes(const float* row, Index channels, float* spikes) {
  for (Index n = 3; n + 3 < channels; ++n) {
    std::array<float, 7> v = {row[n - 3], row[n - 2], row[n - 1], row[n],
                              row[n + 1], row[n + 2], row[n + 3]};
    // Three sweeps of a bubble sort leave the median as the largest of the first four.
#pragma GCC unroll 3
    for (int end = 6; end > 3; --end) {
#pragma GCC unroll 6
      for (int i = 0; i < end; ++i) {
        const float low = std::min(v[i], v[i + 1]);
        v[i + 1] = std::max(v[i], v[i + 1]);
        v[i] = low;
      }
    }
    spikes[n] = row[n] - std::max(std::max(v[0], v[1]), std::max(v[2], v[3]));
  }
  for (const Index inward : {1, -1}) {
    const Index end = inward > 0 ? 0 : channels - 1;
    const auto at = [&](Index depth) { return row[end + depth * inward]; };
    spikes[end] = at(0) - median_of_three(at(0), at(1), 3 * at(1) - 2 * at(2));
    for (const Index depth : {1, 2}) {
      spikes[end + depth * inward] =
          at(depth) - median_of_three(at(depth - 1), at(depth), at(depth + 1));
    }
  }
}

class ReadingTests {
 public:
  ReadingTests(const Inspection& scan, const NoiseModel& noise)
      : scan_(scan),
        noise_(noise),
        spikes_(scan.sinogram.rows, scan.sinogram.cols),
        speed_(scan.geometry.field_radius() / scan.geometry.ray_spacing() /
               std::max(1 - std::sin(scan.geometry.half_fan()), 0.4)) {
    parallel_for(scan.execution, spikes_.rows, [&](Index view, int) {
      find_spikes(scan.sinogram.row(view), spikes_.cols, spikes_.row(view));
    });
  }

  // Whether a reading stands that many standard deviations out of the noise.
  [[nodiscard]] bool is_spike(Index rank, Index n, float deviations) const {
    const float height = spike(rank, n);
    // Few counts give a long tail towards high line integrals.
    const float tail = std::exp(noise_.growth * std::max(height, 0.0F) / 4);
    return std::abs(height) >
           deviations * deviation_at(value(rank, n) - height) * std::min(tail, 4.0F);
  }

  [[nodiscard]] bool is_lone_spike(Index rank, Index n) const {
    const float height = spike(rank, n);
    // A trace may leave the detector at its ends, so there the views around must be level.
    const bool is_at_end = n < 3 || n + 3 >= spikes_.cols;
    const auto [first, last] = scan_.order.neighbours(rank, 2);
    Series around;
    for (Index other = first; other <= last; ++other) {
      for (Index k = std::max<Index>(n - 8, 0); k < std::min(n + 9, spikes_.cols); ++k) {
        around.push_back(
            std::abs(is_at_end ? value(other, k) - value(rank, n) + height : spike(other, k)));
      }
    }
    return std::abs(height) > 6 * quantile(std::move(around), 0.8) &&
           !has_trace(rank, n,
                      [&](Index other, Index k) { return spike(other, k) / height > 0.25F; });
  }

  // A run of four channels or more that begins with a jump from channel n towards `direction`, and
  // that the neighbouring views do not have.
  void add_run(Index rank, Index n, Index direction, Readings& bad) const {
    const float jump = value(rank, n + direction) - value(rank, n);
    if (std::abs(jump) < 12 * deviation_at(value(rank, n))) return;
    const auto excess = [&](Index k) {
      const auto [first, last] = scan_.order.neighbours(rank, 2);
      Series around;
      for (Index other = first; other <= last; ++other) around.push_back(value(other, k));
      return (value(rank, k) - median(std::move(around))) / jump;
    };
    const Index width = run_width(n, direction, excess);
    const auto has_jump = [&](Index other, Index k) {
      return jump_at(other, k, direction) / jump > 0.25F;
    };
    if (width < 4 || has_trace(rank, n, has_jump)) return;
    for (Index k = 1; k <= width; ++k) bad.emplace_back(rank, n + k * direction);
  }

  // Such a run that stays in its channels for some views from `rank` on, and has no trace before or
  // after them.
  void add_patch(Index rank, Index n, Index direction, Readings& bad) const {
    const float jump = value(rank, n + direction) - value(rank, n);
    const auto [first, last] = scan_.order.neighbours(rank, scan_.order.size());
    if (rank > first && jump_at(rank - 1, n, direction) / jump > 0.25F) return;
    const Index limit = scan_.order.holes() > 0 ? last : rank + scan_.order.size() - 4;
    Index end = rank + 1;
    while (end <= limit && jump_at(end, n, direction) / jump > 0.25F) ++end;
    if (end - rank < 3 || std::abs(jump) < 12 * deviation_at(value(rank, n))) return;
    // A row of bars comes into line and out again over a few views, and a fault is there at once.
    const auto fades_in = [&](Index edge, Index next) {
      return jump_at(next, n, direction) / jump_at(edge, n, direction) > 1.3F;
    };
    if (fades_in(rank, rank + 1) || fades_in(end - 1, end - 2)) return;
    Index width = rank == first && end > limit ? 0 : spikes_.cols;
    if (rank > first) width = std::min(width, abrupt_width(rank, rank - 1, n, direction));
    if (end <= limit) width = std::min(width, abrupt_width(end - 1, end, n, direction));
    for (Index inside = rank; inside < end; ++inside) {
      for (Index k = 1; k <= width; ++k)
        bad.emplace_back(wrap(inside, scan_.order.size()), n + k * direction);
    }
  }

  [[nodiscard]] float value(Index rank, Index n) const {
    return scan_.sinogram.row(scan_.order.view(rank))[n];
  }
  [[nodiscard]] const float* spikes_of(Index view) const { return spikes_.row(view); }

 private:
  [[nodiscard]] float spike(Index rank, Index n) const {
    return spikes_.row(scan_.order.view(rank))[n];
  }
  [[nodiscard]] float deviation_at(float level) const {
    return static_cast<float>(std::sqrt(noise_.mean_variance * std::exp(noise_.log_ratio(level))));
  }

  [[nodiscard]] float jump_at(Index rank, Index n, Index direction) const {
    return value(rank, std::clamp<Index>(n + direction, 0, spikes_.cols - 1)) - value(rank, n);
  }

  // The channels beyond the jump at n in which one view differs from the next by about as much.
  // 0 if the next has a like jump within reach, as it does for an edge of the object.
  [[nodiscard]] Index abrupt_width(Index inside, Index outside, Index n, Index direction) const {
    const float jump = jump_at(inside, n, direction);
    const double turn = std::abs(scan_.order.angle(inside) - scan_.order.angle(outside));
    const auto reach = static_cast<Index>(2 + speed_ * turn);
    for (Index k = std::max<Index>(n - reach, 0); k <= std::min(n + reach, spikes_.cols - 1); ++k) {
      if (jump_at(outside, k, direction) / jump > 0.25F) return 0;
    }
    return run_width(n, direction,
                     [&](Index k) { return (value(inside, k) - value(outside, k)) / jump; });
  }

  // For how many channels beyond n an error lasts, which error(channel) gives in units of the jump.
  // 0 unless it begins there at once: an edge of the object that comes into line errs on both
  // sides.
  template <class Error>
  [[nodiscard]] Index run_width(Index n, Index direction, const Error& error) const {
    if (error(n + direction) < 0.6F) return 0;
    for (const Index sound : {n, n - direction, n - 2 * direction}) {
      if (std::abs(error(std::clamp<Index>(sound, 0, spikes_.cols - 1))) > 0.3F) return 0;
    }
    Index end = n + direction;
    while (end >= 0 && end < spikes_.cols && error(end) > 0.25F) end += direction;
    return std::abs(end - n) - 1;
  }

  // Whether two of the four nearest views have the feature in line with channel n.
  template <class HasFeature>
  [[nodiscard]] bool has_trace(Index rank, Index n, const HasFeature& has_feature) const {
    const auto any_near = [&](Index other, double place, double reach, const auto& test) {
      const auto first = static_cast<Index>(std::max(std::ceil(place - reach), 0.0));
      const auto last = static_cast<Index>(std::min(place + reach, spikes_.cols - 1.0));
      for (Index k = first; k <= last; ++k) {
        if (has_feature(other, k) && test(k)) return true;
      }
      return false;
    };
    const auto [first, last] = scan_.order.neighbours(rank, 2);
    for (Index outer = first; outer <= last; ++outer) {
      for (Index inner = first; inner <= last; ++inner) {
        const double to_outer = scan_.order.angle(outer) - scan_.order.angle(rank);
        const double to_inner = scan_.order.angle(inner) - scan_.order.angle(rank);
        if (outer == rank || inner == rank || inner == outer ||
            std::abs(to_inner) > std::abs(to_outer))
          continue;
        const double curvature = speed_ * std::abs(to_inner * (to_outer - to_inner));
        const auto is_in_line = [&](Index k) {
          const double place = n + (to_outer == 0 ? 0 : (k - n) * to_inner / to_outer);
          return any_near(inner, place, 1.5 + curvature, [](Index) { return true; });
        };
        if (any_near(outer, n, 1.5 + speed_ * std::abs(to_outer), is_in_line)) return true;
      }
    }
    return last - first < 2;
  }

  const Inspection& scan_;
  const NoiseModel& noise_;
  Plane spikes_;
  /// The most channels that a feature moves for a radian.
  double speed_;
};

// A wire lingers in the channel where it turns back, but also in the next ones inwards, and in
// their conjugates.
bool fails_at_times(const Inspection& scan, const Series& counts, Index n) {
  const float beside =
      std::max(median(part(counts, n - 7, n - 1)), median(part(counts, n + 1, n + 7)));
  return scan.sees_twice(n) && std::abs(n - scan.geometry.center()) > 8 &&
         counts[n] > std::max({5.0F, 0.03F * scan.sinogram.rows, 10 * beside,
                               4 * largest_at_conjugate(counts, n, scan.geometry)});
}

}  // namespace

Readings find_bad_readings(const Inspection& scan, const NoiseModel& noise, bool are_common) {
  const ReadingTests tests(scan, noise);
  const Index channels = scan.sinogram.cols;
  // A ring is a spike in every view.
  Series usual_heights(channels);
  for (Index view = 0; view < scan.sinogram.rows; ++view) {
    for (Index n = 0; n < channels; ++n)
      usual_heights[n] += tests.spikes_of(view)[n] / scan.sinogram.rows;
  }
  std::vector<Readings> found(scan.order.size());
  std::vector<Readings> certain(scan.order.size());
  std::vector<std::vector<Index>> spikes(scan.order.size());
  parallel_for(scan.execution, scan.order.size(), [&](Index rank, int) {
    const Index view = scan.order.view(rank);
    const float* row = scan.sinogram.row(view);
    const float* heights = tests.spikes_of(view);
    for (Index n = 0; n < channels; ++n) {
      if (std::abs(heights[n]) >= 0.03F * scan.range && tests.is_spike(rank, n, 4)) {
        if (std::abs(heights[n] - usual_heights[n]) > std::abs(heights[n]) / 2)
          spikes[rank].push_back(n);
        if (!tests.is_spike(rank, n, 7)) continue;
        // No object passes more photons than air does.
        if (row[n] < -0.1F * scan.range && row[n] - heights[n] > -0.02F * scan.range)
          certain[rank].emplace_back(rank, n);
        if (tests.is_lone_spike(rank, n)) found[rank].emplace_back(rank, n);
      }
    }
    for (Index n = 1; n < channels; ++n) {
      if (std::abs(row[n] - row[n - 1]) < 0.1F * scan.range) continue;
      tests.add_run(rank, n - 1, 1, found[rank]);
      tests.add_run(rank, n, -1, found[rank]);
      tests.add_patch(rank, n - 1, 1, certain[rank]);
      tests.add_patch(rank, n, -1, certain[rank]);
    }
  });
  Series counts(channels);
  for (const auto& in_view : spikes) {
    for (const Index n : in_view) ++counts[n];
  }
  Readings suspects;
  Readings failing;
  for (Index rank = 0; rank < scan.order.size(); ++rank) {
    for (const Index n : spikes[rank]) {
      if (fails_at_times(scan, counts, n)) failing.emplace_back(rank, n);
    }
    failing.insert(failing.end(), certain[rank].begin(), certain[rank].end());
    suspects.insert(suspects.end(), found[rank].begin(), found[rank].end());
  }
  sort_unique(suspects);
  Readings bad = are_common ? suspects : confirm_by_mass(scan, suspects);
  bad.insert(bad.end(), failing.begin(), failing.end());
  for (auto& reading : bad) reading.first = scan.order.view(reading.first);
  return bad;
}

}  // namespace clce
