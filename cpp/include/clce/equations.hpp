// The nine discrete circular local correlation equations (cLCEs) of Mou, Duan and Mou.
//
// They are defined on a lattice: an arc with channel_angle = pi / views, and even steps over one
// turn. Views wrap round. A stencil that would leave the detector gives no equation.
#pragma once

#include <vector>

namespace clce {

/// Equations are numbered from 1 to this.
inline constexpr int equation_count = 9;

/// weight * R(m + view, n + channel), in the equation at view m and channel n of a scan with
/// rising angles.
struct Term {
  int view;
  int channel;
  double weight;
};

/// One of a set whose energy is the sum of weight * |residual|^2.
struct WeightedEquation {
  int equation;
  double weight = 1;
};

/// The filtered form smooths one side of an equation, each derivative along its own direction: the
/// right side of 1, 2, 3, 6 and 7, and the left side of the rest. Mixed derivatives are left alone.
struct Smoothing {
  bool filtered = false;
  /// An odd number of weights that sum to 1. Empty takes each equation's default.
  std::vector<double> kernel = {};
};

/// Left side minus right side, with one term for each sample. Throws std::invalid_argument for an
/// unknown equation or a bad kernel.
std::vector<Term> stencil(int equation, const Smoothing& smoothing = {});

}  // namespace clce
