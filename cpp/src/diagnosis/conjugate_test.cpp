#include "diagnosis/conjugate_test.hpp"

#include <algorithm>

#include "diagnosis/harmonic_symmetry.hpp"
#include "diagnosis/overlap_agreement.hpp"
#include "support/numbers.hpp"

namespace clce {

std::optional<Window> ConjugateTest::window_at(double center) const {
  constexpr double widest_step = two_pi / 11.5;
  const auto reach = static_cast<Index>(std::min(center + 1, channels() - center));
  const Index spacing =
      std::min(smoothing_scale(sampling_->order.step(), channels()), std::max<Index>(reach / 9, 2));
  // A bump ends two spacings from its peak.
  const Index side = reach / spacing - 3;
  if (side < 3 || sampling_->order.step() > widest_step || !has_signal()) return {};
  return Window{.spacing = spacing, .side = side};
}

bool ConjugateTest::is_aliased(const Window& window) const {
  return window.spacing * two_pi / sampling_->order.step() < channels() / 2.0 - 0.5;
}

std::unique_ptr<ConjugateTest> make_conjugate_test(Input slice, const Sampling& sampling,
                                                   const Execution& execution) {
  if (const auto turn = sampling.geometry.even_turn()) {
    return std::make_unique<HarmonicSymmetry>(slice, sampling, *turn, execution);
  }
  return std::make_unique<OverlapAgreement>(slice, sampling);
}

}  // namespace clce
