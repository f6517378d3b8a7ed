#include "diagnosis/cone_levels.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "clce/error.hpp"
#include "diagnosis/harmonic_symmetry.hpp"
#include "diagnosis/helical_agreement.hpp"
#include "numerics/robust.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// More views, turns or levels than these add time and little accuracy.
constexpr Index most_views_on_circle = 240;
constexpr double most_views_a_turn = 96;
constexpr double most_turns = 3;
constexpr Index outer_levels = 8;

// How many rows a ray rises for each unit of its slope.
double rows_per_slope(const ConeBeam& cone, double channel) {
  const bool is_flat = cone.fan().detector() == Detector::flat;
  return cone.source_to_detector() / cone.row_pitch() /
         (is_flat ? std::cos(cone.fan().fan_angle(channel)) : 1);
}

// Each view along a curve on the upright detector, which lies curve[n] rows above center_row. The
// rows within `half_width` of it are averaged, and scaled to the length of a level ray. The
// kernels pass as much noise between cells as on them, so that the noise favours no roll.
Plane read_curve(const ConeScan& scan, const std::vector<Index>& views, const ConeBeam& posed,
                 const std::vector<double>& curve, double half_width, const Execution& execution) {
  struct Tap {
    Index channel;
    Index row;
    Index left;
    std::array<float, 3> weights;
  };
  const Index channels = posed.channels();
  const double center = posed.fan().center();
  const double aspect = posed.roll() == 0 ? 1 : posed.row_pitch() / posed.fan().channel_pitch();
  const double cosine = std::cos(posed.roll());
  const double sine = std::sin(posed.roll());
  std::vector<Tap> taps;
  Range rows = {posed.rows(), 0};
  for (Index n = 0; n < channels; ++n) {
    const double middle =
        std::clamp(posed.center_row() + curve[n] * cosine - (n - center) * sine / aspect, 0.0,
                   posed.rows() - 1.0);
    const Range own = {std::max<Index>(std::floor(middle - half_width) + 1, 0),
                       std::min<Index>(std::ceil(middle + half_width), posed.rows())};
    rows = {std::min(rows.first, own.first), std::max(rows.end, own.end)};
    const auto bell = [&](Index row) {
      return square(1 + std::cos(pi * (row - middle) / half_width));
    };
    double total = 0;
    for (Index row = own.first; row < own.end; ++row) total += bell(row);
    total *= std::hypot(1, curve[n] / rows_per_slope(posed, n));
    for (Index row = own.first; row < own.end; ++row) {
      const double place =
          std::clamp(center + (n - center + (row - posed.center_row()) * aspect * sine) / cosine,
                     0.5, channels - 1.5);
      // A quadratic B-spline.
      const Index left = std::min(static_cast<Index>(place - 0.5), channels - 3);
      const auto t = static_cast<float>(place - 0.5 - left);
      const auto scale = static_cast<float>(bell(row) / total / 2);
      taps.push_back(
          {n, row, left, {scale * square(1 - t), scale * (1 + 2 * t * (1 - t)), scale * t * t}});
    }
  }
  Plane sinogram(std::ssize(views), channels, 0);
  parallel_blocks(execution, sinogram.rows, 16, [&](Index first, Index end) {
    const Plane band(rows.size(), channels);
    for (Index i = first; i < end; ++i) {
      scan.load(views[i], rows, band.data, nullptr);
      for (const Tap& tap : taps) {
        const float* cells = band.row(tap.row - rows.first) + tap.left;
        sinogram.row(i)[tap.channel] +=
            tap.weights[0] * cells[0] + tap.weights[1] * cells[1] + tap.weights[2] * cells[2];
      }
    }
  });
  return sinogram;
}

Plane mean_row(Input rows) {
  Plane mean(1, rows.cols, 0);
  for (Index row = 0; row < rows.rows; ++row) {
    for (Index n = 0; n < rows.cols; ++n) mean.data[n] += rows.row(row)[n] / rows.rows;
  }
  return mean;
}

// The first of the `count` neighbouring views that show the most of the object.
Index fullest_stretch(const ConeScan& scan, const std::vector<Index>& views, Index count) {
  const Index row = scan.geometry().rows() / 2;
  Series values(scan.geometry().channels());
  std::vector<double> sums = {0};
  for (const Index view : views) {
    scan.load(view, {row, row + 1}, values.data(), nullptr);
    const double mean = std::accumulate(values.begin(), values.end(), 0.0) / values.size();
    sums.push_back(sums.back());
    for (const float value : values) sums.back() += std::abs(value - mean);
  }
  Index best = 0;
  for (Index first = 1; first + count <= std::ssize(views); ++first) {
    if (sums[first + count] - sums[first] > sums[best + count] - sums[best]) best = first;
  }
  return best;
}

// Whether the rows on both sides of the midplane hold about as much of the object. Where it ends,
// they see only its near side or its far side, which can look like the opposite direction.
bool goes_through_midplane(const ConeScan& scan, const std::vector<Index>& views) {
  const double middle = scan.geometry().center_row();
  if (middle < 0 || middle > scan.geometry().rows() - 1) return false;
  const Range rows = {static_cast<Index>(middle), static_cast<Index>(std::ceil(middle)) + 1};
  const Plane values(rows.size(), scan.geometry().channels());
  const Index width = ceil_div(values.cols, 16);
  double change = 0;
  double total = 0;
  for (std::size_t i = 0; i < views.size(); i += 1 + views.size() / 16) {
    scan.load(views[i], rows, values.data, nullptr);
    for (Index n = 0; n + width <= values.cols; n += width) {
      const auto mass = [&](Index row) {
        return std::accumulate(values.row(row) + n, values.row(row) + n + width, 0.0);
      };
      change += std::abs(mass(0) - mass(rows.size() - 1));
      total += std::abs(mass(0));
    }
  }
  constexpr double most_change = 0.15;
  return change <= most_change * total;
}

}  // namespace

ConeLevels::ConeLevels(const ConeScan& scan) : scan_(scan) {
  if (scan.geometry().channels() < 3) return;
  if (scan.geometry().is_helical()) {
    choose_on_helix();
  } else {
    choose_on_circle();
  }
}

// `reach` is how far they may lie from the detector's middle.
void ConeLevels::add_levels(double first, double reach) {
  const ConeBeam& cone = scan_.geometry();
  const double middle = (cone.rows() - 1) / 2.0 - cone.center_row();
  levels_.push_back(first);
  const Index count = std::min(outer_levels, 2 * static_cast<Index>(std::max(reach, 0.0)));
  for (Index i = 0; i < count; ++i) levels_.push_back(middle + reach * (2.0 * i / (count - 1) - 1));
}

void ConeLevels::choose_on_circle() {
  const ConeBeam& cone = scan_.geometry();
  // An even turn stays one if the stride divides it.
  const Index least = ceil_div(cone.views(), most_views_on_circle);
  const auto turn = cone.fan().even_turn();
  const Index count = turn ? turn->views : cone.views();
  Index stride = least;
  while (stride < 2 * least && count % stride != 0) ++stride;
  std::vector<double> angles;
  for (Index i = 0; i < count; i += stride < 2 * least ? stride : least) {
    views_.push_back(turn ? i : scan_.path().view(i));
    angles.push_back(cone.fan().angles()[views_.back()]);
  }
  sampling_ = std::make_unique<Sampling>(cone.fan().with_angles(std::move(angles)));
  if (sampling_->geometry.even_turn() && std::ssize(views_) < most_views_a_turn)
    fine_turn_ = std::make_unique<Sampling>(
        cone.fan().with_angles(full_turn(std::lround(most_views_a_turn))));
  has_midplane_ = goes_through_midplane(scan_, views_);
  add_levels(std::clamp(0.0, -cone.center_row(), cone.rows() - 1 - cone.center_row()),
             0.4 * (cone.rows() - 1));
}

void ConeLevels::choose_on_helix() {
  const ConeBeam& cone = scan_.geometry();
  const std::vector<double> running = running_angles(cone);
  std::vector<Index> sorted(cone.views());
  std::iota(sorted.begin(), sorted.end(), 0);
  std::ranges::stable_sort(sorted, {}, [&](Index view) { return running[view]; });
  const double step = (running[sorted.back()] - running[sorted.front()]) / (cone.views() - 1);
  if (!(step * cone.views() > pi && step < pi / 2)) return;
  const auto stride = static_cast<Index>(std::ceil(two_pi / most_views_a_turn / step - 1e-6));
  for (Index i = 0; i < cone.views(); i += stride) views_.push_back(sorted[i]);
  const double views_a_turn = two_pi / (stride * step);
  const Index count = std::min<Index>(std::ssize(views_), std::lround(most_turns * views_a_turn));
  const auto start = views_.begin() + fullest_stretch(scan_, views_, count);
  views_ = std::vector(start, start + count);

  std::vector<double> angles;
  std::vector<double> heights;
  for (const Index view : views_) {
    angles.push_back(running[view]);
    heights.push_back(cone.heights()[view]);
  }
  feed_ = (heights.back() - heights.front()) / (angles.back() - angles.front());
  for (Index i = 0; i < count; ++i) {
    if (!(std::abs(heights[i] - heights[0] - feed_ * (angles[i] - angles[0])) < cone.row_spacing()))
      return;
  }
  try {
    helix_.emplace(cone.with_path(std::move(angles), std::move(heights)));
  } catch (const GeometryError&) {
    return;  // A path with gaps cannot be judged.
  }
  sampling_ =
      std::make_unique<Sampling>(cone.fan().with_angles(full_turn(std::lround(views_a_turn))));
  const double rows_to_source = std::abs(feed_) * pi / 2 / cone.row_spacing();
  add_levels((cone.rows() - 1) / 2.0 - cone.center_row(), 0.4 * (cone.rows() - 1) - rows_to_source);
}

LevelTest ConeLevels::test(double level, const ConeBeam& posed, int feed_sign,
                           const Execution& execution, double least_half_width) const {
  const FanBeam& fan = posed.fan();
  std::vector<double> curve(fan.channels(), level);
  if (!helix_) {
    // A wide band would spoil the midplane's exact conjugates.
    const double half_width = std::max(least_half_width, posed.rows() / (level == 0 ? 70.0 : 24.0));
    LevelTest made{read_curve(scan_, views_, posed, curve, half_width, execution), nullptr};
    made.test = make_conjugate_test(made.sinogram, *sampling_, execution);
    if (fine_turn_) {
      made.mean_test = std::make_unique<HarmonicSymmetry>(mean_row(made.sinogram), *fine_turn_,
                                                          EvenTurn{1, 0, 1}, execution);
    }
    return made;
  }
  // The object must not slip between the rows that are read in neighbouring views.
  const double half_width =
      std::max({least_half_width, posed.rows() / 18.0,
                2 * std::abs(feed_) * sampling_->order.step() / posed.row_spacing()});
  const auto towards_source = [&](int direction, int ahead) {
    for (Index n = 0; n < fan.channels(); ++n) {
      const double angle = fan.fan_angle(n);
      const double slope = feed_sign * feed_ * (ahead * pi + 2 * direction * angle) /
                           (2 * fan.source_to_center() * std::cos(angle));
      curve[n] = level + slope * rows_per_slope(posed, n);
    }
    return read_curve(scan_, views_, posed, curve, half_width, execution);
  };
  return {.test = std::make_unique<HelicalAgreement>(
              *helix_, *sampling_,
              std::array{ChordReadings{towards_source(1, 1), towards_source(1, -1)},
                         ChordReadings{towards_source(-1, 1), towards_source(-1, -1)}})};
}

}  // namespace clce
