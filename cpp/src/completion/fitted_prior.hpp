#pragma once

#include <array>
#include <span>
#include <vector>

#include "clce/execution.hpp"
#include "completion/layout.hpp"
#include "completion/prior.hpp"

namespace clce {

/// A smooth spectrum, fitted to the scan by maximum likelihood.
///
/// Its logarithm is bilinear on a coarse grid of knots: across, the harmonic as a fraction of the
/// bow-tie's width; down, the logarithm of the frequency. A sinogram's spectrum is smooth in those.
class FittedPrior : public Prior {
 public:
  static constexpr int rows = 20;
  static constexpr int cols = 32;

  /// By row of knots, and by column of the spectrum.
  using Evidence = std::array<EvidenceSums, std::size_t{rows} * spectrum_columns>;

  /// Starts from a generic shape. `power` is the mean squared value of each bin, by |bin|.
  FittedPrior(const Layout& layout, const std::vector<double>& power, double noise,
              const Execution& execution);

  void look_up(const LinkBatch& batch, LinkVariances* out) const override;
  [[nodiscard]] const SpectrumRow* spectrum() const { return table_.data(); }
  /// One step towards the likelihood's peak, from evidence in any number of parts.
  void update(std::span<const Evidence> parts);

 private:
  struct Knot {
    double log_variance = 0;
    double last_change = 0;
    double stride = 1;

    void update(double seen, double expected);
  };
  /// The spectrum's columns refine the knots so far that the nearest will do.
  static constexpr int refinement = (spectrum_columns - 1) / (cols - 1);

  void tabulate();

  const Execution& execution_;
  int limit_;
  /// Shared and own.
  std::array<std::array<Knot, std::size_t{rows} * cols>, 2> knots_;
  std::vector<SpectrumRow> table_;
};

}  // namespace clce
