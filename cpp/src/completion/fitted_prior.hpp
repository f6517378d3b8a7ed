#pragma once

#include <array>
#include <vector>

#include "completion/layout.hpp"
#include "completion/prior.hpp"

namespace clce {

/// A smooth spectrum, fitted to the scan by maximum likelihood.
///
/// Its logarithm is bilinear on a coarse grid of knots: across, the harmonic as a share of the
/// bow-tie's width; down, the logarithm of the frequency. A sinogram's spectrum is smooth in those.
class FittedPrior : public Prior {
 public:
  static constexpr int rows = 20;
  static constexpr int cols = 32;

  /// For each knot, the power that the data show, and the power that the prior expects them to
  /// show. The likelihood is at its peak where the two are equal.
  struct Sums {
    double seen_shared;
    double expected_shared;
    double seen_own;
    double expected_own;
  };
  using Evidence = std::array<Sums, std::size_t{rows} * cols>;

  /// Starts from a generic shape. `power` is the mean squared value of each bin, by |bin|.
  FittedPrior(const Layout& layout, const std::vector<double>& power, double noise);

  [[nodiscard]] LinkValues variances(Index frequency, Index harmonic) const override;
  void add_evidence(Index frequency, Index harmonic, const LinkValues& seen,
                    const LinkValues& expected, Evidence& evidence) const;
  /// One step towards the peak.
  void update(const Evidence& evidence);

 private:
  struct Knot {
    double log_variance = 0;
    double last_change = 0;
    double stride = 1;

    void update(double seen, double expected);
  };
  /// The spectrum at one frequency. Knots are refined so far that the nearest column will do.
  static constexpr int refinement = 4;
  static constexpr int fine_cols = (cols - 1) * refinement + 1;
  struct Row {
    float place;
    float inverse_width;
    std::array<float, fine_cols> shared;
    std::array<float, fine_cols> own;
  };

  [[nodiscard]] std::array<int, fft_lanes> columns(const Row& row, Index harmonic) const;
  void tabulate();

  Index limit_;
  std::array<Knot, std::size_t{rows} * cols> shared_;
  std::array<Knot, std::size_t{rows} * cols> own_;
  std::vector<Row> table_;
};

}  // namespace clce
