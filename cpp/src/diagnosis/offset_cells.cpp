// A bad cell, row or channel steps up and back down in the mean view, where an edge steps once.
#include <algorithm>
#include <cmath>
#include <functional>

#include "diagnosis/channel_steps.hpp"
#include "diagnosis/cone_faults.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Neighbouring cells of a line that stand above those on both sides.
struct Pulse {
  Index first;
  Series heights;

  [[nodiscard]] Index end() const { return first + std::ssize(heights); }
  [[nodiscard]] float peak() const { return std::ranges::max(heights, {}, square<float>); }

  // A small step of the object may come just before the fault's.
  void drop_low_start() {
    for (; std::abs(heights.front()) < limit::trace * std::abs(peak()); ++first)
      heights.erase(heights.begin());
  }
};

// The steps from cell to cell along a line, in any mean view.
using StepsOf = std::function<Series(const Plane& view)>;

class PulseSearch {
 public:
  PulseSearch(const MeanViews& means, StepsOf steps_of, float resolution)
      : means_(means),
        steps_of_(std::move(steps_of)),
        resolution_(resolution),
        jumps_(without_trend(steps_of_(means.whole))) {}

  [[nodiscard]] const Series& jumps() const { return jumps_; }

  [[nodiscard]] std::vector<Pulse> pulses() {
    const Index count = std::ssize(jumps_);
    std::vector<Pulse> found;
    if (count <= widest_pulse) return found;
    for (Index n = 0; n < count; ++n) {
      if (std::abs(jumps_[n]) <= resolution_ || !is_abrupt(jumps_, n, -1) || !is_fixed(n)) continue;
      Pulse pulse{n + 1, {jumps_[n]}};
      bool ends = false;
      for (Index next = n + 1; next < std::min(n + 1 + widest_pulse, count) && !ends; ++next) {
        const float height = pulse.heights.back() + jumps_[next];
        ends = std::abs(height) < limit::trace * std::abs(pulse.peak()) &&
               is_abrupt(jumps_, next, 1) && is_fixed(next);
        if (!ends) pulse.heights.push_back(height);
      }
      // The outermost cells have only one side.
      if (ends || n + 1 == count) {
        n = pulse.end() - 1;
        pulse.drop_low_start();
        found.push_back(std::move(pulse));
      } else if (n == 0 && is_abrupt(jumps_, n, 1)) {
        found.push_back({0, {-jumps_[0]}});
      }
    }
    return found;
  }

 private:
  // Whether a jump stands out of the detector's usual pattern, and is there in every quarter.
  bool is_fixed(Index n) {
    // Air on one side says nothing of the noise on the other.
    const float usual = std::max(median(magnitudes(part(jumps_, n - 4 * widest_pulse, n - 1))),
                                 median(magnitudes(part(jumps_, n + 1, n + 4 * widest_pulse))));
    if (std::abs(jumps_[n]) <= std::max(limit::channel_offset * usual, resolution_)) return false;
    for (Index q = std::ssize(quarters_); q < 4; ++q)
      quarters_.push_back(without_trend(steps_of_(means_.quarters[q])));
    return std::ranges::all_of(quarters_, [&](const Series& own) {
      return std::abs(own[n] / jumps_[n] - 1) < 1 - limit::trace;
    });
  }

  const MeanViews& means_;
  StepsOf steps_of_;
  float resolution_;
  Series jumps_;
  std::vector<Series> quarters_;
};

// The steps along the channels that some rows share.
StepsOf steps_along_channels(Range rows) {
  return [rows](const Plane& view) {
    Series steps(view.cols - 1);
    Series each(rows.size());
    for (Index n = 0; n < std::ssize(steps); ++n) {
      for (Index row = rows.first; row < rows.end; ++row)
        each[row - rows.first] = view.row(row)[n + 1] - view.row(row)[n];
      steps[n] = each.size() == 1 ? each[0] : midmean(each);
    }
    return steps;
  };
}

// The steps along the rows that all channels share.
Series steps_along_rows(const Plane& view) {
  Series steps(view.rows - 1);
  Series each(view.cols);
  for (Index row = 0; row < std::ssize(steps); ++row) {
    for (Index n = 0; n < view.cols; ++n) each[n] = view.row(row + 1)[n] - view.row(row)[n];
    steps[row] = midmean(each);
  }
  return steps;
}

// The fan's verdict, about the channel at which the axis's shadow crosses a row.
Verdict verdict_in_row(const ConeBeam& cone, const Inspection& scan, const Series& jumps,
                       double row, const Pulse& pulse) {
  const Index shift = cone.roll() == 0
                          ? 0
                          : std::lround(std::tan(cone.roll()) * (row - cone.center_row()) *
                                        cone.row_pitch() / cone.fan().channel_pitch());
  const Index count = std::ssize(jumps);
  const Index step = std::max<Index>(pulse.first - 1, 0) - shift;
  if (step < 0 || step >= count) return Verdict::open;
  Series upright(count);
  for (Index n = std::max<Index>(-shift, 0); n < std::min(count, count - shift); ++n)
    upright[n] = jumps[n + shift];
  return channel_verdict(scan, upright, step);
}

// Whether a pulse of one row is missing from the rows a little above and below.
bool is_missing_from_nearby_rows(const Plane& view, Index row, const Pulse& pulse) {
  const Index step = std::max<Index>(pulse.first - 1, 0);
  const auto is_missing = [&](Index other) {
    if (other < 0 || other >= view.rows) return view.rows > 2 * widest_pulse;
    const Series jumps = without_trend(steps_along_channels({other, other + 1})(view));
    return quantile(magnitudes(part(jumps, step - widest_pulse, step + widest_pulse)), 1) <
           limit::trace * std::abs(pulse.peak());
  };
  return is_missing(row - widest_pulse) && is_missing(row + widest_pulse);
}

}  // namespace

bool repair_offset_cells(ConeScan& cone, const Inspection& scan, const MeanViews& means) {
  const ConeBeam& geometry = cone.geometry();
  const Index rows = geometry.rows();
  const Index channels = geometry.channels();
  std::vector<std::uint8_t> is_bad(rows * channels);
  const auto leave_out = [&](Range in_rows, Range in_channels) {
    for (Index row = in_rows.first; row < in_rows.end; ++row)
      std::fill_n(is_bad.begin() + row * channels + in_channels.first, in_channels.size(), 1);
  };

  PulseSearch columns(means, steps_along_channels({0, rows}), scan.resolution());
  for (const Pulse& pulse : columns.pulses()) {
    const Verdict verdict =
        verdict_in_row(geometry, scan, columns.jumps(), (rows - 1) / 2.0, pulse);
    if (scan.may_repair(verdict, pulse.peak())) leave_out({0, rows}, {pulse.first, pulse.end()});
  }

  const bool sweeps = sweeps_rows(geometry);
  parallel_for(scan.execution, rows, [&](Index row, int) {
    PulseSearch cells(means, steps_along_channels({row, row + 1}), scan.resolution());
    for (const Pulse& pulse : cells.pulses()) {
      // The jump of a bad channel can close a false pulse that begins beside it.
      const auto known = is_bad.begin() + row * channels;
      if (std::count(known + pulse.first, known + pulse.end(), 1) > 0) continue;
      const Verdict verdict = sweeps && is_missing_from_nearby_rows(means.whole, row, pulse)
                                  ? Verdict::fault
                                  : verdict_in_row(geometry, scan, cells.jumps(), row, pulse);
      if (scan.may_repair(verdict, pulse.peak()))
        leave_out({row, row + 1}, {pulse.first, pulse.end()});
    }
  });

  // A plate may be wider than the field, but a gap between two does not dip below air.
  const auto dips_below_air = [&](const Pulse& pulse) {
    const Series row(means.whole.row(pulse.first), means.whole.row(pulse.first + 1));
    return pulse.peak() < 0 && quantile(row, limit::rare) < limit::trace * pulse.peak();
  };
  PulseSearch lines(means, steps_along_rows, scan.resolution());
  for (const Pulse& pulse : lines.pulses()) {
    // An edge of the object may just reach into an outermost row.
    const bool is_outermost = pulse.first == 0 || pulse.end() == rows;
    const bool may_be_object =
        !sweeps && (is_outermost || may_be_level_layer(geometry, pulse.first));
    if (!may_be_object || dips_below_air(pulse))
      leave_out({pulse.first, pulse.end()}, {0, channels});
  }

  if (std::ranges::count(is_bad, 1) == 0) return false;
  std::vector<std::uint8_t>& known = cone.corrections.is_bad_cell;
  known.resize(is_bad.size());
  std::ranges::transform(known, is_bad, known.begin(), std::bit_or());
  return true;
}

}  // namespace clce
