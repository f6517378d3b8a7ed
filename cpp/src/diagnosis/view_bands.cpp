#include "diagnosis/view_bands.hpp"

#include <algorithm>

#include "numerics/smoothing.hpp"
#include "rays/conjugate.hpp"

namespace clce {
namespace {

constexpr Index most_bands = 48;
constexpr Index fewest_bands = 12;

// Bands that fit between the centre and an end, but for their faint tails.
Index bands_within(double reach, Index spacing) {
  return static_cast<Index>(std::floor(reach / spacing)) - 1;
}

}  // namespace

ViewBands::ViewBands(const Inspection& scan)
    : scan_(scan),
      spacing_(std::clamp(smoothing_scale(scan.order().step(), scan.sinogram.cols),
                          std::max<Index>(scan.sinogram.cols / most_bands, 2),
                          scan.sinogram.cols / fewest_bands)),
      before_(bands_within(scan.geometry().center(), spacing_)),
      means_(band_means(
          scan.sinogram, scan.geometry().center() - before_ * spacing_, spacing_,
          before_ + 1 + bands_within(scan.sinogram.cols - 1 - scan.geometry().center(), spacing_),
          scan.execution)) {}

std::optional<ViewTaps> ViewBands::conjugate_taps(Index rank, Index band) const {
  const Index other = 2 * before_ - band;
  if (other < 0 || other >= count()) return {};
  const double channel = scan_.geometry().center() + (band - before_) * spacing_;
  return scan_.order().taps_at(scan_.order().angle(rank) +
                               conjugate_turn(scan_.geometry(), channel));
}

}  // namespace clce
