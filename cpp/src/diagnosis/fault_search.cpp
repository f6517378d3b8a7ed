#include "diagnosis/fault_search.hpp"

#include <algorithm>
#include <iterator>

#include "diagnosis/attenuation.hpp"
#include "diagnosis/channel_steps.hpp"
#include "diagnosis/interpolate_rays.hpp"

namespace clce {
namespace {

// Where neighbouring channels have little in common, the slice shows only noise, whose range is no
// yardstick. A line integral of 1 then stands in for the object.
float range_for_limits(Input sinogram) {
  double roughness = 0;
  double sum = 0;
  double squares = 0;
  double count = 0;
  for (Index i = 1; i < sinogram.size(); i += sinogram.size() / 16384 | 1, ++count) {
    roughness += square<double>(sinogram.data[i] - sinogram.data[i - 1]);
    sum += sinogram.data[i];
    squares += square<double>(sinogram.data[i]);
  }
  const bool is_empty = roughness > 2 * (1 - limit::trace) * (squares - square(sum) / count);
  return std::max(value_range(sinogram), is_empty ? 1.0F : 0.0F);
}

// Runs the tests from the grossest fault to the finest, and repairs what each one finds.
class FaultSearch {
 public:
  FaultSearch(PreparedSlice& slice, const Execution& execution)
      : slice_(slice),
        faults_(slice.faults),
        scan_{slice.sinogram, *slice.sampling, slice.noise, range_for_limits(slice.sinogram),
              execution} {}

  void run() {
    if (!(scan_.range > limit::least_range && scan_.range < limit::largest_range)) return;
    leave_out_views(find_lost_views(scan_));
    leave_out_channels(find_stuck_channels(scan_));
    leave_out_channels(find_bad_channels(scan_, steps()));
    update_noise();
    const ViewOffsets offsets = find_view_offsets(scan_);
    subtract(offsets);
    leave_out_views(offsets.wrong_views);
    update_noise();
    // Readings that lie close together can hide each other.
    constexpr int most_rounds = 4;
    for (int round = 0; round < most_rounds; ++round) {
      if (!leave_out_readings(find_bad_readings(scan_, views_with_bad_readings()))) break;
    }
    leave_out_channels(failing_channels());
    leave_out_views(find_bad_views(scan_));
    subtract(find_channel_gains(scan_, steps()));
    for (const ChannelDrift& drift : find_channel_drifts(scan_, steps())) correct(drift);
    update_noise();
    tidy_report();
  }

 private:
  const ChannelSteps& steps() { return steps_ ? *steps_ : steps_.emplace(scan_); }

  void note_change() {
    scan_.range = std::max(range_for_limits(slice_.sinogram), limit::least_range);
    steps_.reset();
    is_noise_stale_ = true;
  }

  void update_noise() {
    if (!std::exchange(is_noise_stale_, false)) return;
    slice_.noise = estimate_noise(scan_.sinogram, scan_.sampling, slice_.weights, scan_.execution);
  }

  // Gives `count` rays weight 0. False if most had it already: those hold only interpolated values.
  bool leave_out(Index first, Index count, Index stride) {
    if (!slice_.is_weighted())
      slice_.weights = Plane(slice_.sinogram.rows, slice_.sinogram.cols, 1);
    float* weights = slice_.weights.data + first;
    Index sound = 0;
    for (Index i = 0; i < count; ++i) sound += weights[i * stride] > 0 ? 1 : 0;
    if (2 * sound <= count) return false;
    for (Index i = 0; i < count; ++i) weights[i * stride] = 0;
    return true;
  }

  // Adds the findings that leave_out_one() accepts to a report, and fills their rays in.
  template <class T, class LeaveOut>
  bool leave_out_all(const std::vector<T>& found, std::vector<T>& report,
                     const LeaveOut& leave_out_one) {
    const std::size_t before = report.size();
    std::ranges::copy_if(found, std::back_inserter(report), leave_out_one);
    if (report.size() == before) return false;
    interpolate_rays(slice_.sinogram, slice_.weights, scan_.geometry(), scan_.order());
    note_change();
    return true;
  }

  void leave_out_views(std::vector<Index> views) {
    sort_unique(views);
    // The tests assume that most views are sound.
    if (2 * std::ssize(views) > slice_.sinogram.rows)
      std::ranges::copy(views, std::back_inserter(faults_.suspect_views));
    if (!faults_.suspect_views.empty()) return;
    const Index channels = slice_.sinogram.cols;
    leave_out_all(views, faults_.bad_views,
                  [&](Index view) { return leave_out(view * channels, channels, 1); });
  }

  void leave_out_channels(const std::vector<Index>& channels) {
    leave_out_all(channels, faults_.bad_channels, [&](Index n) {
      return leave_out(n, slice_.sinogram.rows, slice_.sinogram.cols);
    });
  }

  bool leave_out_readings(const Readings& readings) {
    return leave_out_all(readings, faults_.bad_readings, [&](const auto& ray) {
      return leave_out(ray.first * slice_.sinogram.cols + ray.second, 1, 1);
    });
  }

  [[nodiscard]] Index views_with_bad_readings() const {
    std::vector<Index> views;
    for (const auto& reading : faults_.bad_readings) views.push_back(reading.first);
    sort_unique(views);
    return std::ssize(views);
  }

  std::vector<Index> failing_channels() {
    const auto most = static_cast<Index>(limit::failing_views * slice_.sinogram.rows);
    std::vector<Index> counts(slice_.sinogram.cols);
    std::vector<Index> failing;
    for (const auto& [view, n] : faults_.bad_readings) {
      if (++counts[n] == most) failing.push_back(n);
    }
    // Rays that are left out already would not count towards their channel.
    for (const auto& [view, n] : faults_.bad_readings) {
      if (counts[n] >= most) slice_.weights.row(view)[n] = 1;
    }
    return failing;
  }

  void subtract(const ViewOffsets& offsets) {
    if (offsets.first.empty()) return;
    const auto channels = static_cast<int>(slice_.sinogram.cols);
    for (Index view = 0; view < slice_.sinogram.rows; ++view) {
      const float first = offsets.first[view];
      const float slope = (offsets.last[view] - first) / (channels - 1);
      for (int n = 0; n < channels; ++n) slice_.sinogram.row(view)[n] -= first + slope * n;
    }
    faults_.flicker = offsets.flicker;
    faults_.air_level = offsets.air_level;
    note_change();
  }

  void subtract(const Series& gains) {
    if (gains.empty()) return;
    for (Index view = 0; view < slice_.sinogram.rows; ++view) {
      for (Index n = 0; n < slice_.sinogram.cols; ++n) slice_.sinogram.row(view)[n] -= gains[n];
    }
    faults_.channel_gains = root_mean_square(gains);
    note_change();
  }

  void correct(const ChannelDrift& drift) {
    const bool is_small = drift.height() < limit::largest_drift * scan_.range;
    for (Index n = drift.first_channel; n < drift.first_channel + drift.width; ++n) {
      for (Index rank = 0; rank < slice_.sinogram.rows; ++rank)
        slice_.sinogram.row(scan_.order().view(rank))[n] -= drift.offsets[rank];
      if (is_small)
        faults_.drifting_channels.push_back(n);
      else
        leave_out_channels({n});
    }
    is_noise_stale_ = true;
  }

  // Each ray is named once.
  void tidy_report() {
    for (auto* indices : {&faults_.bad_views, &faults_.bad_channels, &faults_.drifting_channels,
                          &faults_.suspect_views})
      sort_unique(*indices);
    sort_unique(faults_.bad_readings);
    std::erase_if(faults_.drifting_channels,
                  [&](Index n) { return std::ranges::binary_search(faults_.bad_channels, n); });
    std::erase_if(faults_.bad_readings, [&](const auto& ray) {
      return std::ranges::binary_search(faults_.bad_views, ray.first) ||
             std::ranges::binary_search(faults_.bad_channels, ray.second);
    });
  }

  PreparedSlice& slice_;
  Faults& faults_;
  Inspection scan_;
  std::optional<ChannelSteps> steps_;
  bool is_noise_stale_ = false;
};

}  // namespace

void repair_faults(PreparedSlice& slice, const Execution& execution) {
  if (slice.sinogram.rows >= limit::fewest_views && slice.sinogram.cols >= limit::fewest_channels)
    FaultSearch(slice, execution).run();
}

}  // namespace clce
