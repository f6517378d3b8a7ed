#include "diagnosis/fault_search.hpp"

#include <algorithm>

#include "diagnosis/attenuation.hpp"
#include "diagnosis/faults.hpp"
#include "diagnosis/interpolate_rays.hpp"
#include "numerics/robust.hpp"

namespace clce {
namespace {

// Runs the tests from the grossest fault to the finest, and fills in what each one finds.
class FaultSearch {
 public:
  FaultSearch(PreparedSlice& slice, const Execution& execution)
      : slice_(slice),
        faults_(slice.faults),
        scan_{slice.sinogram, slice.geometry(), slice.sampling->order, 0, execution} {}

  void run() {
    scan_.range = value_range(slice_.sinogram);
    if (!(scan_.range > 1e-20F && scan_.range < 1e15F)) return;
    leave_out_views(find_lost_views(scan_));
    leave_out_channels(find_stuck_channels(scan_));
    leave_out_channels(find_bad_channels(scan_));
    if (faults_ != Faults()) estimate_noise_again();
    const NoiseModel noise = slice_.noise;
    // Readings that lie close together can hide each other.
    for (int round = 0; round < 4; ++round) {
      const bool are_common = views_with_bad_readings() >= 5;
      if (!leave_out_readings(find_bad_readings(scan_, noise, are_common))) break;
    }
    const Series flicker = find_flicker(scan_, noise);
    if (!flicker.empty()) faults_.flicker = subtract(flicker, 1, 0);
    leave_out_views(find_bad_views(scan_));
    const Series gains = find_channel_gains(scan_);
    if (!gains.empty()) faults_.channel_gains = subtract(gains, 0, 1);
    tidy_report();
    if (faults_ != Faults()) estimate_noise_again();
  }

 private:
  void estimate_noise_again() {
    slice_.noise =
        estimate_noise(slice_.sinogram, *slice_.sampling, slice_.weights, scan_.execution);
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

  void fill_in() {
    interpolate_rays(slice_.sinogram, slice_.weights, scan_.geometry, scan_.order);
    scan_.range = std::max(value_range(slice_.sinogram), 1e-20F);
  }

  // If a test rejects half of the scan, its assumptions do not hold.
  template <class LeaveOut>
  void leave_out_lines(std::vector<Index> found, Index total, std::vector<Index>& reported,
                       const LeaveOut& leave_out_line) {
    sort_unique(found);
    if (found.empty() || 2 * std::ssize(found) > total) return;
    std::ranges::copy_if(found, std::back_inserter(reported), leave_out_line);
    fill_in();
  }

  void leave_out_views(std::vector<Index> views) {
    const Index channels = slice_.sinogram.cols;
    leave_out_lines(std::move(views), slice_.sinogram.rows, faults_.bad_views,
                    [&](Index view) { return leave_out(view * channels, channels, 1); });
  }

  void leave_out_channels(std::vector<Index> channels) {
    leave_out_lines(std::move(channels), slice_.sinogram.cols, faults_.bad_channels, [&](Index n) {
      return leave_out(n, slice_.sinogram.rows, slice_.sinogram.cols);
    });
  }

  bool leave_out_readings(const Readings& readings) {
    const std::size_t before = faults_.bad_readings.size();
    for (const auto& [view, n] : readings) {
      if (leave_out(view * slice_.sinogram.cols + n, 1, 1))
        faults_.bad_readings.emplace_back(view, n);
    }
    if (faults_.bad_readings.size() == before) return false;
    fill_in();
    return true;
  }

  [[nodiscard]] Index views_with_bad_readings() const {
    std::vector<Index> views;
    for (const auto& reading : faults_.bad_readings) views.push_back(reading.first);
    sort_unique(views);
    return std::ssize(views);
  }

  // Takes offsets[view * view_stride + channel * channel_stride] from each ray; returns their rms.
  [[nodiscard]] double subtract(const Series& offsets, Index view_stride,
                                Index channel_stride) const {
    for (Index view = 0; view < slice_.sinogram.rows; ++view) {
      float* row = slice_.sinogram.row(view);
      for (Index n = 0; n < slice_.sinogram.cols; ++n)
        row[n] -= offsets[view * view_stride + n * channel_stride];
    }
    return root_mean_square(offsets);
  }

  // A channel that fails in a quarter of the views is a bad channel, and each ray is named once.
  void tidy_report() {
    std::vector<Index> counts(slice_.sinogram.cols);
    std::vector<Index> failing;
    for (const auto& [view, n] : faults_.bad_readings) {
      if (++counts[n] == slice_.sinogram.rows / 4) failing.push_back(n);
    }
    for (const Index n : failing) {
      faults_.bad_channels.push_back(n);
      for (Index view = 0; view < slice_.sinogram.rows; ++view) slice_.weights.row(view)[n] = 0;
    }
    if (!failing.empty()) fill_in();
    sort_unique(faults_.bad_views);
    sort_unique(faults_.bad_channels);
    sort_unique(faults_.bad_readings);
    std::erase_if(faults_.bad_readings, [&](const auto& ray) {
      return std::ranges::binary_search(faults_.bad_views, ray.first) ||
             std::ranges::binary_search(faults_.bad_channels, ray.second);
    });
  }

  PreparedSlice& slice_;
  Faults& faults_;
  Inspection scan_;
};

}  // namespace

void repair_faults(PreparedSlice& slice, const Execution& execution) {
  if (shows_faults(slice.sinogram)) FaultSearch(slice, execution).run();
}

}  // namespace clce
