// A wire or an edge of the object leaves a trace through the neighbouring views, and a bad reading
// does not.
#include <algorithm>
#include <cmath>

#include "diagnosis/channel_steps.hpp"
#include "diagnosis/mass_balance.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

constexpr Index widest_spike = 3;

// One sweep of a bubble sort, with no loop, so that GCC vectorises the loop over the channels.
template <class... Rest>
inline void carry_largest(float& first, float& second, Rest&... rest) {
  const float low = std::min(first, second);
  second = std::max(first, second);
  first = low;
  if constexpr (sizeof...(rest) > 0) carry_largest(second, rest...);
}

// Three sweeps leave it as the largest of the first four.
inline float median_of(float a, float b, float c, float d, float e, float f, float g) {
  carry_largest(a, b, c, d, e, f, g);
  carry_largest(a, b, c, d, e, f);
  carry_largest(a, b, c, d, e);
  return std::max(std::max(a, b), std::max(c, d));
}

// Each reading less the median of seven. That is 0 on slopes and edges, and the height of anything
// up to three channels wide.
void find_spikes(const float* row, Index channels, float* spikes) {
  Series padded(channels + 2 * widest_spike);
  std::copy_n(row, channels, padded.begin() + widest_spike);
  std::reverse_copy(row + 1, row + 1 + widest_spike, padded.begin());
  std::reverse_copy(row + channels - 1 - widest_spike, row + channels - 1,
                    padded.end() - widest_spike);
  const float* p = padded.data();
  for (Index n = 0; n < channels; ++n)
    spikes[n] =
        row[n] - median_of(p[n], p[n + 1], p[n + 2], p[n + 3], p[n + 4], p[n + 5], p[n + 6]);
}

// What stands out in one view.
struct ViewFindings {
  /// Spikes and short runs without a trace.
  std::vector<Suspect> suspects;
  /// The channels of the spikes that the view before lacks.
  std::vector<Index> onsets;
  /// The channels of the suspects that are faults.
  std::vector<Index> confirmed;
  /// (rank, channel) of runs that begin here, last for several views, and end at once.
  Readings patches;
};

class ReadingTests {
 public:
  explicit ReadingTests(const Inspection& scan)
      : scan_(scan),
        order_(scan.order()),
        spikes_(scan.sinogram.rows, scan.sinogram.cols),
        speed_(scan.geometry().field_radius() / scan.geometry().ray_spacing() /
               std::max(1 - std::sin(scan.geometry().half_fan()), 1 / limit::most_magnified)) {
    parallel_for(scan.execution, spikes_.rows, [&](Index view, int) {
      find_spikes(scan.sinogram.row(view), spikes_.cols, spikes_.row(view));
    });
  }

  void add_spikes(Index rank, ViewFindings& found) const {
    const float* heights = spikes_.row(order_.view(rank));
    const float least = limit::least_spike * scan_.range;
    for (Index n = 0; n < spikes_.cols; ++n) {
      if (std::abs(heights[n]) < least || !is_spike(rank, n)) continue;
      if (spike(rank - 1, n) / heights[n] < limit::trace) found.onsets.push_back(n);
      if (!is_lone(rank, n)) continue;
      std::vector<Suspect>& list = found.suspects;
      if (list.empty() || list.back().end != n) list.push_back({n, n, 0});
      list.back() = {list.back().first, n + 1, list.back().mass + heights[n]};
    }
  }

  void add_runs(Index rank, ViewFindings& found) const {
    const float* row = scan_.row(rank);
    const float least = limit::least_run * scan_.range;
    for (Index n = 1; n < spikes_.cols; ++n) {
      if (std::abs(row[n] - row[n - 1]) < least) continue;
      add_run(rank, n - 1, 1, found);
      add_run(rank, n, -1, found);
    }
  }

  [[nodiscard]] bool is_spike(Index rank, Index n) const {
    const float height = spike(rank, n);
    // Few counts give a long tail towards high line integrals.
    const float tail =
        std::min(std::exp(scan_.noise.growth * std::max(height, 0.0F) / 4), limit::longest_tail);
    return std::abs(height) > limit::least_spike * scan_.range &&
           std::abs(height) >
               limit::spike * tail * scan_.noise.deviation_at(value(rank, n) - height);
  }

 private:
  [[nodiscard]] float value(Index rank, Index n) const {
    return scan_.row(rank)[std::clamp<Index>(n, 0, spikes_.cols - 1)];
  }
  [[nodiscard]] float spike(Index rank, Index n) const { return spikes_.row(order_.view(rank))[n]; }

  // Whether it stands out of the object's own texture and slopes, and has no trace.
  [[nodiscard]] bool is_lone(Index rank, Index n) const {
    constexpr Index radius = 8;
    const auto [first, last] = order_.neighbours(rank, 2);
    Series around;
    for (Index other = first; other <= last; ++other) {
      for (Index k = std::max<Index>(n - radius, 0); k <= std::min(n + radius, spikes_.cols - 1);
           ++k)
        around.push_back(std::max(std::abs(spike(other, k)),
                                  limit::trace * std::abs(value(other, k + 1) - value(other, k))));
    }
    return std::abs(spike(rank, n)) > limit::abrupt * quantile(std::move(around), limit::texture) &&
           !has_trace(rank, n);
  }

  // Whether two of the four nearest views have a like spike in line with it.
  [[nodiscard]] bool has_trace(Index rank, Index n) const {
    const auto any_near = [&](Index other, double place, double reach, const auto& test) {
      const auto first =
          static_cast<Index>(std::max(std::ceil(place - reach - limit::trace_slack), 0.0));
      const auto last =
          static_cast<Index>(std::min(place + reach + limit::trace_slack, spikes_.cols - 1.0));
      for (Index k = first; k <= last; ++k) {
        if (spike(other, k) / spike(rank, n) > limit::trace && test(k)) return true;
      }
      return false;
    };
    const auto [first, last] = order_.neighbours(rank, 2);
    for (Index outer = first; outer <= last; ++outer) {
      for (Index inner = first; inner <= last; ++inner) {
        const double to_outer = order_.angle(outer) - order_.angle(rank);
        const double to_inner = order_.angle(inner) - order_.angle(rank);
        if (outer == rank || inner == rank || inner == outer ||
            std::abs(to_inner) > std::abs(to_outer))
          continue;
        const double curvature = speed_ * std::abs(to_inner * (to_outer - to_inner));
        const auto is_in_line = [&](Index k) {
          const double place = n + (to_outer == 0 ? 0 : (k - n) * to_inner / to_outer);
          return any_near(inner, place, curvature, [](Index) { return true; });
        };
        if (any_near(outer, n, speed_ * std::abs(to_outer), is_in_line)) return true;
      }
    }
    return last - first < 2;
  }

  // Channels beyond a jump from n towards `direction`, which appears in this view.
  void add_run(Index rank, Index n, Index direction, ViewFindings& found) const {
    const auto jump_at = [&](Index at) { return value(at, n + direction) - value(at, n); };
    const float jump = jump_at(rank);
    if (rank > 0 && jump_at(rank - 1) / jump > limit::trace && !order_.is_hole_after(rank - 1))
      return;
    if (std::abs(jump) < limit::jump * scan_.noise.deviation_at(value(rank, n))) return;
    const bool has_before = !order_.is_hole_after(rank - 1);
    Index end = rank + 1;
    while (end < rank + order_.size() && !order_.is_hole_after(end - 1) &&
           jump_at(end) / jump > limit::trace)
      ++end;
    const bool has_after = !order_.is_hole_after(end - 1);
    Index width = has_before || has_after ? spikes_.cols : 0;
    if (has_before) width = std::min(width, abrupt_width(rank, rank - 1, n, direction));
    if (has_after) width = std::min(width, abrupt_width(end - 1, end, n, direction));
    const Index first = direction > 0 ? n + 1 : n - width;
    // A row of bars comes into line and out again over a few views, and a fault is there at once.
    const auto is_steady = [&](Index edge, Index next) {
      return jump_at(next) / jump_at(edge) < 1 + limit::trace;
    };
    if (order_.angle(end - 1) - order_.angle(rank) > limit::single_view * order_.step()) {
      // A thin part of the object may leave by the end of the detector, or of the arc.
      const bool is_at_end =
          first == 0 || first + width == spikes_.cols || !has_before || !has_after;
      const bool may_leave = width <= widest_pulse && is_at_end;
      if (!scan_.may_repair(may_leave ? Verdict::open : Verdict::fault, jump)) return;
      if (!is_steady(rank, rank + 1) || !is_steady(end - 1, end - 2)) return;
      for (Index i = 0; i < (end - rank) * width; ++i)
        found.patches.emplace_back(rank + i / width, first + i % width);
    } else if (width > widest_spike && end == rank + 1) {
      Suspect run{first, first + width, 0};
      for (Index k = run.first; k < run.end; ++k)
        run.mass += value(rank, k) - (value(rank - has_before, k) * has_before +
                                      value(rank + has_after, k) * has_after) /
                                         (has_before + has_after);
      if (std::ranges::none_of(found.suspects,
                               [&](const Suspect& one) { return one.first == first; }))
        found.suspects.push_back(run);
    }
  }

  // For how many channels beyond the jump at n one view differs from the next by about as much.
  // An edge of the object gives 0: the next view has it within reach, or differs on both its sides.
  [[nodiscard]] Index abrupt_width(Index inside, Index outside, Index n, Index direction) const {
    const float jump = value(inside, n + direction) - value(inside, n);
    const auto reach =
        static_cast<Index>(2 + speed_ * std::abs(order_.angle(inside) - order_.angle(outside)));
    for (Index k = std::max<Index>(n - reach, 0); k <= std::min(n + reach, spikes_.cols - 1); ++k) {
      if ((value(outside, k + direction) - value(outside, k)) / jump > limit::trace) return 0;
    }
    const auto error = [&](Index k) { return (value(inside, k) - value(outside, k)) / jump; };
    for (Index sound = 0; sound < widest_spike; ++sound) {
      if (std::abs(error(n - sound * direction)) > limit::trace) return 0;
    }
    Index end = n + direction;
    while (end >= 0 && end < spikes_.cols && error(end) > limit::trace) end += direction;
    return std::abs(end - n) - 1;
  }

  const Inspection& scan_;
  const ViewOrder& order_;
  Plane spikes_;
  /// The most channels that a feature moves for a radian.
  double speed_;
};

// A wire enters the channel where it turns back once, and a loose contact again and again.
bool is_intermittent(const Inspection& scan, const Series& onsets, Index n) {
  const float usual =
      std::max({quantile(part(onsets, n - 2 * widest_pulse, n - 1), limit::usual),
                quantile(part(onsets, n + 1, n + 2 * widest_pulse), limit::usual), 1.0F});
  return onsets[n] > limit::intermittent * usual &&
         channel_verdict(scan, onsets, n) == Verdict::fault;
}

}  // namespace

Readings find_bad_readings(const Inspection& scan, Index known) {
  const ReadingTests tests(scan);
  const Index views = scan.sinogram.rows;
  std::vector<ViewFindings> found(views);
  std::vector<std::vector<Suspect>> suspects(views);
  parallel_for(scan.execution, views, [&](Index rank, int) {
    tests.add_spikes(rank, found[rank]);
    tests.add_runs(rank, found[rank]);
    suspects[rank] = std::move(found[rank].suspects);
  });
  parallel_for(scan.execution, views, [&](Index rank, int) {
    for (const Suspect& suspect : suspects[rank]) {
      Verdict verdict = mass_verdict(scan, suspects, rank, suspect);
      const float height = suspect.mass / (suspect.end - suspect.first);
      if (verdict == Verdict::open && known >= limit::common) verdict = Verdict::fault;
      if (!scan.may_repair(verdict, height)) continue;
      for (Index n = suspect.first; n < suspect.end; ++n) found[rank].confirmed.push_back(n);
    }
  });
  Readings bad;
  Series onsets(scan.sinogram.cols);
  std::vector<Index> failures(scan.sinogram.cols);
  for (Index rank = 0; rank < views; ++rank) {
    for (const auto& [other, n] : found[rank].patches)
      bad.emplace_back(scan.order().view(other), n);
    for (const Index n : found[rank].onsets) ++onsets[n];
    for (const Index n : found[rank].confirmed) {
      bad.emplace_back(scan.order().view(rank), n);
      ++failures[n];
    }
  }
  // At the detector's ends, each slope looks like a spike.
  for (Index n = widest_spike; n + widest_spike < scan.sinogram.cols; ++n) {
    if (failures[n] < limit::common && (onsets[n] == 0 || !is_intermittent(scan, onsets, n)))
      continue;
    for (Index rank = 0; rank < views; ++rank) {
      if (tests.is_spike(rank, n)) bad.emplace_back(scan.order().view(rank), n);
    }
  }
  return bad;
}

}  // namespace clce
