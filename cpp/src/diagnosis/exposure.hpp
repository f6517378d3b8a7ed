// A change of exposure adds the same to each ray of a view. Whatever the object, it shows between
// conjugate rays, which measure one line at two times.
#pragma once

#include <vector>

#include "diagnosis/view_bands.hpp"

namespace clce {

/// Changes are by view.
class ConjugateExposures {
 public:
  ConjugateExposures(const ViewBands& bands, const ViewOrder& order);

  /// The typical mismatch of the conjugate bands, once those changes are subtracted.
  [[nodiscard]] float mismatch(const Series& changes) const;
  /// The changes that leave the least mismatch, about a mean of 0.
  [[nodiscard]] Series fit() const;

 private:
  struct Pair {
    ViewTaps conjugate;
    float difference;
  };

  /// What is left in each of a view's pairs.
  [[nodiscard]] Series residuals(Index view, const Series& changes) const;
  /// Their typical value, by view.
  [[nodiscard]] Series view_residuals(const Series& changes) const;

  /// By view.
  std::vector<std::vector<Pair>> pairs_;
};

}  // namespace clce
