// The conjugate test of one slice, for a level of a cone-beam scan.
//
// On a circle, the rays of the midplane return exactly. On a helix, so do those that run from one
// place of the source to another. Rays that lie some rows higher or lower cross their conjugates
// halfway through the object, and nearly agree.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "diagnosis/cone_scan.hpp"
#include "diagnosis/conjugate_test.hpp"
#include "rays/helix.hpp"

namespace clce {

/// A test with the data that it refers to.
struct LevelTest {
  Plane sinogram = Plane(0, 0);
  std::unique_ptr<ConjugateTest> test;
  /// For a sparse, even turn on a circle, or else null: that of the mean over the views. The mean
  /// is symmetric about the axis at any level, and few views do not blur it.
  std::unique_ptr<ConjugateTest> mean_test = nullptr;
};

/// The views and rows of a scan on which its geometry is tested. They are few, however large it is.
class ConeLevels {
 public:
  /// Refers to the scan.
  explicit ConeLevels(const ConeScan& scan);

  /// In rows above center_row. The first is the one whose conjugates are the most exact. Empty if
  /// the path allows no test.
  [[nodiscard]] const std::vector<double>& levels() const { return levels_; }
  /// With the detector set upright by the centre and roll of `posed`, and with a helix's stated
  /// feed times `feed_sign`. A Pose is relative to the stated angles. The test refers to this.
  /// A level is the mean of the rows within at least `least_half_width` of it.
  [[nodiscard]] LevelTest test(double level, const ConeBeam& posed, int feed_sign,
                               const Execution& execution, double least_half_width = 1.4) const;
  /// Whether the first level is a circle's midplane, and the object does not end there.
  [[nodiscard]] bool has_midplane() const { return has_midplane_; }

 private:
  void choose_on_circle();
  void choose_on_helix();
  void add_levels(double first, double reach);

  const ConeScan& scan_;
  std::vector<Index> views_;
  std::vector<double> levels_;
  /// A helix's is that of one turn.
  std::unique_ptr<Sampling> sampling_;
  std::unique_ptr<Sampling> fine_turn_;
  bool has_midplane_ = false;
  /// Of those views alone. The feed is its rise in a radian.
  std::optional<Helix> helix_;
  double feed_ = 0;
};

}  // namespace clce
