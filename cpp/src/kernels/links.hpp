// The links of completion's systems (see completion/layout.hpp), for eight residues side by side.
#pragma once

#include <cstdint>

#include "kernels/band.hpp"

namespace clce {

/// One frequency of one alias, which shows in two rows of a system.
struct Link {
  std::int32_t first_row;
  std::int32_t second_row;
  /// The places of the two rows' diagonal entries in the band matrix, and of the one between them.
  std::int32_t first_entry;
  std::int32_t second_entry;
  std::int32_t shared_entry;
  /// Less the residue.
  std::int32_t harmonic;
  std::int32_t frequency;
};

/// The variances of a link's two parts.
struct alignas(64) LinkVariances {
  /// The part that conjugate rays share.
  float shared[fft_lanes];
  /// The part that each bin has by itself: scatter, motion, channel aliasing, a cut-off object.
  float own[fft_lanes];
};

/// The links of one system. Its residues start at an even one.
struct LinkBatch {
  const Link* links;
  Index count;
  int first_residue;
};

/// The fraction of a spectrum's columns that lie inside the bow-tie. The rest reach to any
/// harmonic.
inline constexpr float bow_tie_columns = 0.8F;
inline constexpr int spectrum_columns = 125;

/// A spectrum at one frequency, by the harmonic as a fraction of the bow-tie's half width.
struct SpectrumRow {
  float inverse_width;
  /// Where the frequency lies among the rows of knots.
  std::int32_t knot_above;
  float knot_fraction;
  /// Shared and own.
  float variances[spectrum_columns][2];
};

/// The power that the data show, and the power that the prior expects them to show. The likelihood
/// is at its peak where the two are equal.
struct alignas(16) EvidenceSums {
  float seen_shared;
  float expected_shared;
  float seen_own;
  float expected_own;
};

/// A system's C^-1 y, by row.
struct SystemWeights {
  const DoubleLanes* re;
  const DoubleLanes* im;
};

struct LinkKernels {
  /// Harmonics outside [-limit, limit) get 0.
  void (*look_up)(const LinkBatch& batch, const SpectrumRow* spectrum, int limit,
                  LinkVariances* out);
  /// Adds the links' covariance to a band matrix.
  void (*assemble)(const LinkBatch& batch, const LinkVariances* variances, DoubleLanes* entries);
  /// Adds S |a.w|^2 and S a.C^-1 a, the two terms of the likelihood's gradient in a log variance S,
  /// to evidence[knot row][column]. Only the first `lanes` residues count.
  void (*weigh)(const LinkBatch& batch, const LinkVariances* variances, const DoubleLanes* inverse,
                SystemWeights weights, const SpectrumRow* spectrum, int lanes,
                EvidenceSums* evidence);
  /// Each link's estimate in its first bin and in its second, as out[2 i] and out[2 i + 1].
  void (*estimate)(const LinkBatch& batch, const LinkVariances* variances, SystemWeights weights,
                   ComplexLanes* out);

  template <Isa>
  static LinkKernels make();
};

}  // namespace clce
