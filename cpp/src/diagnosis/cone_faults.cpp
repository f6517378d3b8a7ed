// Runs a cone's tests from the grossest fault to the finest, and reports what they changed.
#include "diagnosis/cone_faults.hpp"

#include <algorithm>
#include <cmath>

#include "diagnosis/attenuation.hpp"
#include "diagnosis/channel_steps.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

bool is_large_enough(const ConeBeam& cone) {
  return cone.views() >= limit::fewest_views && cone.channels() >= limit::fewest_channels;
}

// Each ray is named once: a line whose cells are all left out, and then the other cells.
void name_left_out_rays(const ConeScan& scan, Faults& faults) {
  const ConeCorrections& found = scan.corrections;
  for (Index view = 0; view < std::ssize(found.is_bad_view); ++view) {
    if (found.is_bad_view[view] != 0) faults.bad_views.push_back(view);
  }
  if (found.is_bad_cell.empty()) return;
  const Index rows = scan.geometry().rows();
  const Index channels = scan.geometry().channels();
  std::vector<Index> in_row(rows);
  std::vector<Index> in_channel(channels);
  for (Index cell = 0; cell < rows * channels; ++cell) {
    in_row[cell / channels] += found.is_bad_cell[cell];
    in_channel[cell % channels] += found.is_bad_cell[cell];
  }
  for (Index n = 0; n < channels; ++n) {
    if (in_channel[n] == rows) faults.bad_channels.push_back(n);
  }
  for (Index row = 0; row < rows; ++row) {
    if (in_row[row] == channels) faults.bad_rows.push_back(row);
    for (Index n = 0; n < channels && in_row[row] < channels; ++n) {
      if (found.is_bad_cell[row * channels + n] != 0 && in_channel[n] < rows)
        faults.bad_cells.emplace_back(row, n);
    }
  }
}

}  // namespace

std::vector<Index> sample_views(const ConeScan& scan, Index most) {
  const std::vector<std::uint8_t>& is_bad = scan.corrections.is_bad_view;
  const Index count = std::min(most, scan.path().size());
  std::vector<Index> views;
  for (Index i = 0; i < count; ++i) {
    // Uneven steps, since even ones could meet a helix at the same angle in every turn.
    const Index first = i * scan.path().size() / count;
    const Index choices = (i + 1) * scan.path().size() / count - first;
    const auto choice = static_cast<Index>(std::fmod(square(i) * std::numbers::phi, 1) * choices);
    const Index view = scan.path().view(first + choice);
    if (is_bad.empty() || is_bad[view] == 0) views.push_back(view);
  }
  return views;
}

bool sweeps_rows(const ConeBeam& cone) {
  const auto [low, high] = std::ranges::minmax(cone.heights());
  return high - low > 4 * widest_pulse * cone.row_spacing();
}

// A layer as wide as the field is smeared over the rows, by its near and far sides.
bool may_be_level_layer(const ConeBeam& cone, Index row) {
  const double smear = 2 * std::abs(row - cone.center_row()) * cone.fan().field_radius() /
                       cone.fan().source_to_center();
  return !sweeps_rows(cone) && smear < widest_pulse;
}

MeanViews::MeanViews(const ConeScan& scan, const Execution& execution)
    : whole(scan.geometry().rows(), scan.geometry().channels(), 0),
      alternating(whole.rows, whole.cols, 0) {
  constexpr Index enough_views = 360;
  constexpr Index most_bands = 8;
  views = sample_views(scan, enough_views);
  const Index count = std::ssize(views);
  for (int q = 0; q < 4; ++q) quarters.emplace_back(whole.rows, whole.cols, 0);
  for (Index band = 0, total = std::min(whole.rows, most_bands); band < total; ++band) {
    bands.push_back({band * whole.rows / total, (band + 1) * whole.rows / total});
    sinograms.emplace_back(count, whole.cols, 0);
  }
  parallel_for(execution, std::ssize(bands), [&](Index band, int) {
    const Range rows = bands[band];
    const Plane values(rows.size(), whole.cols);
    const auto add = [&](Index row, float weight, float* sums) {
      for (Index n = 0; n < whole.cols; ++n) sums[n] += weight * values.row(row)[n];
    };
    for (Index q = 0; q < 4; ++q) {
      const Range part = {q * count / 4, (q + 1) * count / 4};
      for (Index i = part.first; i < part.end; ++i) {
        scan.load(views[i], rows, values.data, nullptr);
        // An odd view out would leave the whole object behind.
        const float sign = i % 2 == 1 ? -1 : i + 1 < count ? 1 : 0;
        for (Index row = 0; row < rows.size(); ++row) {
          add(row, 1.0F / part.size(), quarters[q].row(rows.first + row));
          add(row, 1.0F / count, whole.row(rows.first + row));
          add(row, sign / count, alternating.row(rows.first + row));
          add(row, 1.0F / rows.size(), sinograms[band].row(i));
        }
      }
    }
  });
  for (const Plane& sinogram : sinograms) range = std::max(range, value_range(sinogram));
}

std::vector<Index> leave_out_dead_rays(ConeScan& scan, const Execution& execution) {
  if (!is_large_enough(scan.geometry())) return {};
  std::vector<Index> blank;
  const auto leave_out_blank_views = [&] {
    scan.corrections.is_bad_view.clear();
    blank = find_blank_views(scan, execution);
    // The tests assume that most views are sound.
    if (blank.empty() || 2 * std::ssize(blank) > scan.path().size()) return;
    scan.corrections.is_bad_view.resize(scan.path().size());
    for (const Index view : std::exchange(blank, {})) scan.corrections.is_bad_view[view] = 1;
  };
  // A blank view makes a stuck cell change, and a stuck cell gives a blank view contrast.
  leave_out_blank_views();
  if (blank.empty() && leave_out_stuck_cells(scan, execution)) leave_out_blank_views();
  return blank;
}

Faults repair_cone_faults(ConeScan& cone, const Execution& execution) {
  Faults faults;
  if (!is_large_enough(cone.geometry())) return faults;
  faults.suspect_views = leave_out_dead_rays(cone, execution);
  MeanViews means(cone, execution);
  if (faults.suspect_views.empty() && std::ssize(means.views) >= limit::fewest_views / 2 &&
      means.range > limit::least_range && means.range < limit::largest_range) {
    const Sampling sampling(cone.geometry().fan());
    const NoiseModel unused;
    const auto scan = [&] {
      return Inspection{means.whole, sampling, unused, means.range, execution};
    };

    if (repair_offset_cells(cone, scan(), means)) means = MeanViews(cone, execution);
    // A strong pattern hides the air, which the stripes along the rows are measured in.
    const bool saw_air = sees_air(cone, means);
    if (correct_cell_gains(cone, scan(), means)) {
      means = MeanViews(cone, execution);
      if (!saw_air && sees_air(cone, means) && correct_cell_gains(cone, scan(), means))
        means = MeanViews(cone, execution);
      faults.channel_gains = root_mean_square(cone.corrections.cell_offsets);
    }
    faults.flicker = correct_flicker(cone, scan(), means);
    faults.air_level = correct_air_level(cone, scan(), means);
  }
  name_left_out_rays(cone, faults);
  return faults;
}

}  // namespace clce
