#include "diagnosis/attenuation.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "numerics/robust.hpp"
#include "rays/conjugate.hpp"
#include "support/numbers.hpp"

namespace clce {

double typical_attenuation(Input sinogram, const FanBeam& geometry) {
  std::vector<double> widths;
  for (Index n = 0; n < sinogram.cols; ++n) {
    // On an offset detector, a ray with no conjugate stands for both.
    const double count = has_conjugate(geometry, n) ? 1 : 2;
    widths.push_back(count * (geometry.ray_offset(n + 0.5) - geometry.ray_offset(n - 0.5)));
  }
  // Midmeans over the views, so that a few faulty ones do not count.
  Series masses;
  Series levels;
  for (Index view = 0; view < sinogram.rows; view += 1 + sinogram.rows / 128) {
    double first = 0;
    double second = 0;
    for (Index n = 0; n < sinogram.cols; ++n) {
      const double p = std::abs(sinogram.row(view)[n]);
      first += p * widths[n];
      second += p * p * widths[n];
    }
    if (!(first > 0)) continue;
    masses.push_back(static_cast<float>(std::log(first)));
    levels.push_back(static_cast<float>(std::log(second / first)));
  }
  if (masses.empty()) return 0;
  return 9 * pi * pi * pi / 256 * std::exp(2.0 * midmean(levels) - midmean(masses));
}

float value_range(Input sinogram) {
  Series sample;
  // Odd, so that it does not follow one channel through the views.
  const Index stride = sinogram.slice_size() / 4096 | 1;
  for (Index i = 0; i < sinogram.slice_size(); i += stride) sample.push_back(sinogram.data[i]);
  return std::max(quantile(sample, 0.98), 0.0F) - std::min(quantile(sample, 0.02), 0.0F);
}

}  // namespace clce
