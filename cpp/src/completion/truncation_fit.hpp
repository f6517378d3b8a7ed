#pragma once

#include "completion/truncation.hpp"
#include "rays/sampling.hpp"

namespace clce {

/// The extension that leaves the image inside the field most like an object.
Truncation fit_truncation(Input sinogram, const Sampling& sampling);

}  // namespace clce
