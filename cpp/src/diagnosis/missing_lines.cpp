#include <cmath>

#include "clce/fbp.hpp"
#include "rays/coverage.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"

namespace clce {

std::optional<std::string> find_missing_lines(Input sinogram, const FanBeam& geometry) {
  const Coverage coverage(geometry);
  if (coverage.holes().empty() || sinogram.slices < 1) return {};
  const Input slice = sinogram.slice(sinogram.slices / 2);
  require_sinogram(slice, geometry, {.threads = 1});
  // Each channel counts by how much of the object it sees, so lines through air may be missing.
  double missing = 0;
  double total = 0;
  for (Index n = 0; n < slice.cols; ++n) {
    double sum = 0;
    for (Index view = 0; view < slice.rows; view += 1 + slice.rows / 64) sum += slice.row(view)[n];
    missing += std::abs(sum) * coverage.missing_fraction(n);
    total += std::abs(sum);
  }
  if (!(missing > 0.04 * total)) return {};
  return message("the views and their conjugate rays miss ", std::lround(100 * missing / total),
                 " % of the lines through the object, so FBP has streaks; reconstruct with method ",
                 "\"iterative\"");
}

}  // namespace clce
