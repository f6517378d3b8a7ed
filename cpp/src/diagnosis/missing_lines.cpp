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
  constexpr double harmless = 0.04;
  const double missing = coverage.unmeasured_fraction(slice);
  if (!(missing > harmless)) return {};
  return message("the views and their conjugate rays miss ", std::lround(100 * missing),
                 " % of the lines through the object, so FBP has streaks; reconstruct with method ",
                 "\"iterative\"");
}

}  // namespace clce
