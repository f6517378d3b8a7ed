#include "rays/turn_fit.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

#include "support/numbers.hpp"

namespace clce {
namespace {

// In steps. Angles at random have 0.29.
constexpr double most_jitter = 0.235;
// So few angles fit some turn by chance, unless they fit it closely.
constexpr Index fewest_jittered_views = 24;

// Half of the circle lies in gaps no wider than this, however many views are repeats.
double typical_gap(std::vector<double> angles) {
  for (double& angle : angles) angle = wrap_angle(angle);
  std::ranges::sort(angles);
  std::vector<double> gaps = {angles.front() + two_pi - angles.back()};
  for (std::size_t i = 1; i < angles.size(); ++i) gaps.push_back(angles[i] - angles[i - 1]);
  std::ranges::sort(gaps);
  double covered = 0;
  return *std::ranges::find_if(gaps, [&](double gap) { return (covered += gap) >= pi; });
}

// The count N for which exp(i N angle) is most nearly the same for all the angles.
Index most_coherent_count(const std::vector<double>& angles) {
  const double guess = two_pi / typical_gap(angles);
  const auto first = static_cast<Index>(std::max(0.9 * guess, 1.0));
  std::vector<std::complex<double>> sums(static_cast<Index>(0.4 * guess) + 2);
  const Index count = std::ssize(angles);
  constexpr Index enough = 400;
  for (Index i = 0; i < std::min(count, enough); ++i) {
    // An even stride would pick a coarser turn out of the scan.
    const double scattered = std::fmod(square(i) * std::numbers::phi, 1.0);
    const double angle = angles[count <= enough ? i : static_cast<Index>(scattered * count)];
    const std::complex<double> step = std::polar(1.0, angle);
    std::complex<double> wave = std::polar(1.0, first * angle);
    for (auto& sum : sums) {
      sum += wave;
      wave *= step;
    }
  }
  const auto power = [](std::complex<double> sum) { return std::norm(sum); };
  return first + (std::ranges::max_element(sums, {}, power) - sums.begin());
}

bool is_nearly_even(const TurnFit& fit) {
  const Index places = fit.turn.views;
  std::vector<bool> is_filled(places);
  for (const TurnFit::Member& member : fit.members) is_filled[member.place] = true;
  // A short arc is no turn of one or two views, so there the limit is an angle.
  const double close = 0.03 * std::min(places / 8.0, 1.0);
  if (fit.jitter() > (places < fewest_jittered_views ? close : most_jitter)) return false;
  // Large errors that change little from view to view are no jitter: the steps are uneven.
  double persistence = 0;
  for (std::size_t i = 1; i < fit.members.size(); ++i)
    persistence += fit.members[i].error * fit.members[i - 1].error / fit.members.size();
  if (persistence > square(0.11)) return false;
  const Index longest_gap = std::max<Index>(places / 36, std::min<Index>(places / 24, 4));
  for (Index place = 0, gap = 0; place < 2 * places; ++place) {
    gap = is_filled[place % places] ? 0 : gap + 1;
    if (gap > std::max<Index>(longest_gap, 1)) return false;
  }
  return 10 * std::count(is_filled.begin(), is_filled.end(), false) <= places;
}

std::optional<TurnFit> fit_angles(const FanBeam& geometry, bool with_conjugates) {
  const int direction = geometry.rotation_direction();
  std::vector<double> angles;
  for (int copy = 0; copy < (with_conjugates ? 2 : 1); ++copy) {
    for (const double angle : geometry.angles()) {
      angles.push_back(direction * (angle - geometry.angles()[0]) + copy * pi);
    }
  }
  const Index places = most_coherent_count(angles);
  if (places > max_views || places * geometry.channels() > max_slice_samples) return {};
  std::complex<double> sum = 0;
  for (const double angle : angles) sum += std::polar(1.0, places * angle);
  const double shift = std::arg(sum) / places;
  TurnFit fit{{places, geometry.angles()[0] + direction * shift, direction}, {}};
  for (Index i = 0; i < std::ssize(angles); ++i) {
    const double place = (angles[i] - shift) * places / two_pi;
    fit.members.push_back({i % geometry.views(), wrap(std::llround(place), places),
                           place - std::round(place), i >= geometry.views()});
  }
  return is_nearly_even(fit) ? std::optional(std::move(fit)) : std::nullopt;
}

}  // namespace

double TurnFit::jitter() const {
  double squares = 0;
  for (const Member& member : members) squares += square(member.error);
  return std::sqrt(squares / members.size());
}

// A small fraction of a step, or what moves the edge of the field by a channel and a half.
double TurnFit::tolerance(const FanBeam& geometry) const {
  const double radius = std::max(geometry.field_radius() / geometry.ray_spacing(), 1.0);
  return std::max(0.15, 1.5 / radius * turn.views / two_pi);
}

FanBeam TurnFit::even_geometry(const FanBeam& geometry) const {
  std::vector<double> angles = full_turn(turn.views);
  for (double& angle : angles) angle = turn.start + turn.sense * angle;
  return geometry.with_angles(std::move(angles));
}

std::optional<TurnFit> fit_turn(const FanBeam& geometry) {
  if (const auto turn = geometry.even_turn()) {
    TurnFit fit{*turn, {}};
    for (Index view = 0; view < turn->views; ++view) fit.members.push_back({view, view, 0, false});
    return fit;
  }
  if (auto fit = fit_angles(geometry, false)) return fit;
  // Reversed, the views of a half turn must still reach over most of the detector.
  const auto [short_side, long_side] =
      std::minmax({geometry.center() + 0.5, geometry.channels() - 0.5 - geometry.center()});
  if (geometry.detector() != Detector::parallel || short_side < 0.6 * long_side) return {};
  return fit_angles(geometry, true);
}

}  // namespace clce
