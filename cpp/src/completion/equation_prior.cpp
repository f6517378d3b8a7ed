#include "completion/equation_prior.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/checks.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// A term's phase is a whole multiple of the harmonic's plus one of the frequency's, so tables of
// the first spare a sine and cosine for each entry.
struct Wave {
  int channel;
  double weight;
  std::vector<double> cos;
  std::vector<double> sin;
};

std::vector<Wave> waves_of(const WeightedEquation& equation, double channel_angle, Index count) {
  require_positive(equation.weight, "an equation's weight");
  std::vector<Wave> waves;
  for (const Term& term : stencil(equation.equation)) {
    Wave wave{term.channel, term.weight * std::sqrt(equation.weight / 2), {}, {}};
    for (Index harmonic = 0; harmonic < count; ++harmonic) {
      const double phase = (2 * term.view + term.channel) * channel_angle * harmonic;
      wave.cos.push_back(std::cos(phase));
      wave.sin.push_back(std::sin(phase));
    }
    waves.push_back(std::move(wave));
  }
  return waves;
}

// Adds |symbol|^2 for each harmonic; `phase` is the frequency's, from one channel to the next.
void add_energy(const std::vector<Wave>& waves, double phase, Index count, double* energy) {
  std::vector<double> re(count);
  std::vector<double> im(count);
  for (const Wave& wave : waves) {
    const double cos = wave.weight * std::cos(wave.channel * phase);
    const double sin = wave.weight * std::sin(wave.channel * phase);
    for (Index l = 0; l < count; ++l) {
      re[l] += cos * wave.cos[l] - sin * wave.sin[l];
      im[l] += cos * wave.sin[l] + sin * wave.cos[l];
    }
  }
  for (Index l = 0; l < count; ++l) energy[l] += square(re[l]) + square(im[l]);
}

}  // namespace

EquationPrior::EquationPrior(const Layout& layout, const FanBeam& geometry,
                             const std::vector<WeightedEquation>& equations,
                             const Execution& execution)
    : limit_(layout.harmonic_limit),
      // Off the lattice two readings of nearly one line can be any distance apart, and their least
      // disagreement would be amplified without bound.
      own_fraction_(layout.on_lattice ? 0 : 1e-3),
      table_((layout.max_frequency() + 1) * (limit_ + 1), 0.0) {
  const Index count = limit_ + 1;
  // Parallel rays have no fan angle to tie the views to, so they borrow a clinical scanner's.
  const double channel_angle = geometry.detector() == Detector::parallel ? 0.9 / geometry.channels()
                                                                         : geometry.channel_angle();
  std::vector<std::vector<Wave>> waves;
  waves.reserve(equations.size());
  for (const auto& equation : equations) {
    if (equation.weight != 0) waves.push_back(waves_of(equation, channel_angle, count));
  }
  if (waves.empty()) {
    throw std::invalid_argument("the set of equations is empty, or has no positive weight");
  }

  parallel_for(execution, layout.max_frequency() + 1, [&](Index frequency, int) {
    double* row = table_.data() + frequency * count;
    const double phase = frequency * layout.radians_per_bin() * geometry.channel_angle();
    for (const auto& equation : waves) {
      add_energy(equation, phase, count, row);
      add_energy(equation, -phase, count, row);
    }
    // The symbols have zeros. A floor far below the first aliases' energy keeps the systems
    // within float64 and leaves the minimiser as it is.
    const double floor = 1e-7 * *std::max_element(row, row + std::min(count, layout.views + 1));
    for (Index l = 0; l < count; ++l) {
      // Off the lattice the layout may reach past the harmonics that the equations can tell apart.
      const bool resolved =
          layout.on_lattice || 2 * l * channel_angle <= pi || 2 * l <= layout.views;
      row[l] = resolved ? 1 / (row[l] + floor + 1e-30) : 0;
    }
  });
}

void EquationPrior::look_up(const LinkBatch& batch, LinkVariances* out) const {
  for (Index i = 0; i < batch.count; ++i) {
    const Link& link = batch.links[i];
    for (int lane = 0; lane < fft_lanes; ++lane) {
      const Index l = batch.first_residue + link.harmonic + lane;
      const double variance =
          l < -limit_ || l >= limit_ ? 0 : table_[link.frequency * (limit_ + 1) + std::abs(l)];
      out[i].shared[lane] = static_cast<float>(variance);
      out[i].own[lane] = static_cast<float>(own_fraction_ * variance);
    }
  }
}

}  // namespace clce
