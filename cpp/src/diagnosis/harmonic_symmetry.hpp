// The conjugate test of an even turn.
//
// Harmonic l along the views, times exp(-i l g), is even in the fan angle g if l is even and odd
// otherwise. The part of the other parity is the mismatch. Only the low harmonics are used.
#pragma once

#include <complex>
#include <vector>

#include "diagnosis/conjugate_test.hpp"

namespace clce {

class HarmonicSymmetry : public ConjugateTest {
 public:
  HarmonicSymmetry(Input slice, const Sampling& sampling, const EvenTurn& turn,
                   const Execution& execution);

  [[nodiscard]] Mismatch compare(const Pose& pose, const Window& window) const override;

 private:
  [[nodiscard]] bool has_signal() const override { return energy_ > 0 && std::isfinite(energy_); }
  [[nodiscard]] std::vector<std::complex<double>> smooth(const Pose& pose,
                                                         const Window& window) const;

  int stated_direction_;
  Index count_;
  /// As [channel][harmonic], with the scan's mean taken out.
  std::vector<std::complex<double>> harmonics_;
  double energy_ = 0;
};

}  // namespace clce
