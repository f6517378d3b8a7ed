// The entropy of a slice's histogram. An object has few materials, and where lines are missing it
// is most likely made of those that the measured lines show.
//
// With q(t) the mean over the pixels of exp(-(t - x)^2 / (2 width^2)), a pixel costs the mean of
// -log((q + floor) / (1 + floor)) under its own Gaussian.
#pragma once

#include "clce/execution.hpp"
#include "clce/stack.hpp"

namespace clce {

struct HistogramShape {
  float weight;
  float width;
  /// Values that are rarer than this attract nothing.
  float floor;
};

/// Returns the penalty of one slice, and adds its gradient to `gradient`.
double add_histogram_penalty(Input image, HistogramShape shape, Output gradient,
                             const Execution& execution);

}  // namespace clce
