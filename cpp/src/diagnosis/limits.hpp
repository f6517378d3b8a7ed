// The limits of the fault tests. bench/false_alarms.py measures what they cost on sound scans.
#pragma once

#include "clce/stack.hpp"

namespace clce::limit {

// In a smaller scan, the object's own features are as narrow as faults.
inline constexpr Index fewest_views = 20;
inline constexpr Index fewest_channels = 48;

// Beyond these ranges, squares of the data leave float32.
inline constexpr float least_range = 1e-20F;
inline constexpr float largest_range = 1e15F;

// How many times its noise a statistic must be. The noise includes what the object adds to it.
inline constexpr float noisy_view = 6;
inline constexpr float wrong_view = 5;
inline constexpr float channel_offset = 10;
inline constexpr float noisy_channel = 3;
inline constexpr float channel_drift = 8;
inline constexpr float spike = 7;
inline constexpr float jump = 12;
inline constexpr float mass = 5;
inline constexpr float intermittent = 6;
inline constexpr float flicker = 4;
inline constexpr float air = 3;
/// For gains it is slow_object + channel_gains / sqrt(channels).
inline constexpr float slow_object = 1.5F;
inline constexpr float channel_gains = 15;

// The least error that is worth a repair, as a fraction of the scan's range.
inline constexpr float resolution = 2e-3F;
inline constexpr float least_flicker = 1e-3F;
inline constexpr float least_gains = 2.5e-4F;
inline constexpr float least_air_level = 0.01F;
inline constexpr float least_view_noise = 0.02F;
inline constexpr float least_spike = 0.03F;
inline constexpr float least_run = 0.1F;
inline constexpr float least_stuck = 2e-5F;

// A gross error exceeds a fraction of the range, and a line integral: it leaves under 1 % of the
// photons, or nearly triples them.
inline constexpr float gross_fraction = 0.5F;
inline constexpr float gross_rise = 5;
inline constexpr float gross_dip = 1;

/// A feature is seen again, in other rays, if they have this fraction of its height.
inline constexpr float trace = 0.25F;
/// A drift is certain if it leaves a smaller trace than the first, and none with over the second.
inline constexpr float clean_fade = 0.125F;
inline constexpr float unclean_fade = 0.7F;
/// A second measure confirms flicker if it differs by under this fraction of it.
inline constexpr float flicker_mismatch = 0.6F;
/// A jump is abrupt if it is this many times those beside it, as an edge of the object is not.
inline constexpr float abrupt = 6;
/// The quantile of the spikes nearby that stands for the object's texture.
inline constexpr double texture = 0.8;
/// Chance makes a few values this many times as strong as their variance.
inline constexpr double chance_variance = 3.5;
/// A drift beyond this fraction of the range makes its channel a bad one, as do bad readings in
/// this fraction of the views.
inline constexpr float largest_drift = 0.25F;
inline constexpr float failing_views = 0.25F;
/// A blank view has less than this fraction of the usual contrast.
inline constexpr float blank_contrast = 0.1F;
/// The widest dead module, the narrowest object whose loss shows a blank view, and the least that a
/// wrong view covers, as fractions of the detector.
inline constexpr double widest_module = 0.125;
inline constexpr double narrowest_shadow = 0.1;
inline constexpr double wrong_bands = 0.2;
/// A test of a value against its neighbours takes this quantile of them as usual.
inline constexpr double usual = 0.75;
/// Two measures agree if they differ by under this fraction.
inline constexpr float agreement = 0.5F;
/// A run of views is one view up to so many steps of the scan.
inline constexpr double single_view = 1.5;
/// The fraction of any values that may be exceptions.
inline constexpr double rare = 0.05;
/// With this many confirmed faults of a kind, those that nothing refutes are repaired too.
inline constexpr Index common = 4;

// What a view is judged against.
/// A band's noise counts as this fraction of the resolution, on a detector of so many channels.
inline constexpr float least_band_noise = 0.125F;
inline constexpr float ample_channels = 256;
/// Fewer conjugates, as at the ends of a half turn, give no measure of the usual mismatch.
inline constexpr Index fewest_conjugates = 16;
/// A point of the object touches up to so many bands.
inline constexpr double bands_of_a_point = 4;
/// The views on either side that give the usual roughness, and the object's usual slope.
inline constexpr Index roughness_views = 8;
inline constexpr Index slope_views = 10;
/// The quantiles that stand for the usual slope, and for the contrast where most views are blank.
inline constexpr double usual_slope = 0.6;
inline constexpr double sound_contrast = 0.85;
/// The median of the views around lags by so many slopes, and more for each view that it lacks.
inline constexpr float median_lag = 0.5F;
inline constexpr float lag_per_missing_view = 0.3F;
/// Views through the long axis count as noisier if their mismatch is this many times the median.
inline constexpr float long_axis_mismatch = 1.5F;

// What air is judged against.
/// An end sees air if it is level in this fraction of the views.
inline constexpr double air_views = 0.75;
/// Or if it reads one lowest level in this fraction.
inline constexpr double floor_views = 0.4;
/// Air is in doubt where a band reads less by this fraction of the range, in this of the views.
inline constexpr float undercut = 0.05F;
inline constexpr double undercut_views = 0.1;
/// An end is too near the axis for air within this fraction of the detector.
inline constexpr double short_side = 1.0 / 3;
/// Changes count as flicker, not as the object's, within this angle.
inline constexpr double flicker_angle = 0.6;

// What a channel is judged against.
/// A fault is in a channel for at least this fraction of the scan.
inline constexpr double lasting = 0.75;

// What a reading is judged against.
/// A feature near the source moves at most this many times as fast as it does in parallel rays.
inline constexpr double most_magnified = 2.5;
/// Few counts lengthen the noise's tail by up to this factor.
inline constexpr float longest_tail = 4;
/// A trace may lie so many channels off its line.
inline constexpr double trace_slack = 1.5;

}  // namespace clce::limit
