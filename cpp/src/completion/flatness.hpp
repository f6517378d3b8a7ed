// Tells a good extension of truncated views from a poor one, by a coarse image of the field. Too
// little matter outside raises the rim and too much lowers it, where real objects are mostly flat
// and nowhere negative.
//
// Images are square, are judged within their circle, and are in units of the object's attenuation.
#pragma once

#include "completion/truncation.hpp"

namespace clce {

/// The median attenuation by mass, to which air and lungs add little. 1 if there is no mass.
double matter_level(Input image);

/// Whether it is so far below 0 somewhere that no extension is to blame.
bool has_negative_matter(Input image);

double unevenness(Input image, bool is_signed);

struct CorrectionPrior {
  Corrections means = {};
  Corrections deviations = {};
  /// Then neither a negative value nor a line integral of 0 says anything.
  bool is_signed = false;
};

/// The most probable multiples of the `effects` to add to the image. A pixel is held at 0 if
/// `air_views` counts a view for it.
Corrections flattest_corrections(Input image, Input effects, Input air_views,
                                 const CorrectionPrior& prior);

}  // namespace clce
