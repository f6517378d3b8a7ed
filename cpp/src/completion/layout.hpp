// How a sparse turn aliases, and which unknowns that ties together.
//
// With rising angles, view harmonic l of a sinogram is q_l(g) exp(i l g), and conjugate rays make
// q_l even or odd in the fan angle g as l is. V views measure only the sums over l = r + a V, for
// each residue r. Take out exp(i r g), and transform g over a period of pi * shift / V: one
// frequency of q_l then shows in two bins, k and a * shift - k, and so links them. The bins fall
// into small groups that no link leaves, and each group is one banded system.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <vector>

#include "clce/geometry.hpp"
#include "kernels/fft.hpp"
#include "support/numbers.hpp"

namespace clce {

struct Layout {
  /// With `all_harmonics`, a scan on a lattice keeps every harmonic that the lattice has, even
  /// those that no object inside the field gives.
  Layout(const FanBeam& geometry, const EvenTurn& turn, bool all_harmonics);

  Index views;
  /// Sample n of a row lies at the fan angle turn.sense * n * step. Samples and bins run from
  /// -length / 2, and are stored modulo the length.
  Index length = 0;
  double step = 0;
  /// The samples that lie on the detector.
  Index first_sample = 0;
  Index last_sample = 0;
  /// Where each of those lies among the channels, and each channel among those.
  std::vector<double> sample_channels;
  std::vector<double> channel_samples;
  /// Samples to a channel. Bins above length / 2 / oversampling are not measured.
  double oversampling = 1;
  /// The channels are the samples, and conjugate rays fall on them exactly.
  bool on_lattice = false;

  /// Even, or 0 for a fan so narrow that exp(i a V g) is taken as 1.
  Index shift = 0;
  /// The harmonics from -harmonic_limit up to, but not including, harmonic_limit.
  Index harmonic_limit = 0;
  /// Links wrap round the spectrum, as channel aliasing does on a lattice.
  bool cyclic = false;
  /// The sine of the half fan: inside the field, |l| <= bow_tie * the frequency of q_l.
  double bow_tie;

  /// The aliases a run from -max_alias() to max_alias().
  [[nodiscard]] Index max_alias() const { return (harmonic_limit + views / 2) / views; }
  [[nodiscard]] Index residues() const { return views / 2 + 1; }
  /// Residues go eight to a batch, one in each lane.
  [[nodiscard]] Index batches() const { return ceil_div(residues(), fft_lanes); }
  /// Whether a batch that starts at this harmonic has any within the limit.
  [[nodiscard]] bool holds(Index harmonic) const {
    return harmonic < harmonic_limit && harmonic + fft_lanes > -harmonic_limit;
  }
  /// The samples from the centre to the far end of the detector.
  [[nodiscard]] Index reach() const { return std::max(-first_sample, last_sample); }
  [[nodiscard]] double radians_per_bin() const { return two_pi / (length * step); }
  [[nodiscard]] bool measured(Index bin) const {
    return cyclic || 2 * std::abs(bin) * oversampling <= length;
  }
  /// The signed frequency of q_l, in bins, that alias a puts in a bin.
  [[nodiscard]] Index frequency(Index bin, Index alias) const {
    const Index offset = bin - alias * shift / 2;
    return cyclic ? wrap(offset + length / 2, length) - length / 2 : offset;
  }
  [[nodiscard]] Index max_frequency() const {
    return length / 2 + (cyclic ? 0 : max_alias() * shift / 2);
  }

  /// A group has slots() pairs of bins: bin(group, slot), and its negative. Alias a links the first
  /// of one slot to the second of that slot minus a.
  [[nodiscard]] Index groups() const { return (shift > 0 ? shift : length) / 2 + 1; }
  [[nodiscard]] Index slots() const {
    return cyclic ? (shift > 0 ? length / shift : 1) : 2 * ceil_div(length, 2 * shift) + 1;
  }
  [[nodiscard]] Index bin(Index group, Index slot) const {
    return group + shift * (slot - slots() / 2);
  }
};

}  // namespace clce
