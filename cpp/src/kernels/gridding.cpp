#include "kernels/gridding.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

using Quad = Floats<4>;

void spread_run(const GriddingWindow& window, const RadialRun& shared_run, Index columns,
                Phase* cells) {
  // A copy, which the compiler knows that no store can change.
  RadialRun run = shared_run;
  Quad coefficients[gridding_terms];
  for (int term = 0; term < gridding_terms; ++term)
    coefficients[term] = load<Quad>(window.coefficients[term]);
  const auto weights_at = [&](std::int64_t place) {
    const float x = static_cast<float>(static_cast<std::int32_t>(static_cast<std::uint32_t>(place) ^
                                                                 0x80000000U)) *
                    0x1p-32F;
    Quad sum = coefficients[0];
    for (int term = 1; term < gridding_terms; ++term) sum = sum * x + coefficients[term];
    return sum;
  };
  const std::int64_t period = std::int64_t{columns} << 32;
  const Index stride = columns + gridding_width;
  for (Index k = 0; k < run.count; ++k) {
    const Quad across = weights_at(run.column);
    const Quad down = weights_at(run.row);
    const Phase sample = run.samples[k];
    const Quad pair = {sample.re, sample.im, sample.re, sample.im};
    const Quad left = pair * shuffle<[](int i) { return i / 2; }>(across, across);
    const Quad right = pair * shuffle<[](int i) { return 2 + i / 2; }>(across, across);
    Phase* corner = cells + (run.row >> 32) * stride + (run.column >> 32);
    for (int row = 0; row < gridding_width; ++row) {
      Phase* target = corner + row * stride;
      if constexpr (width >= 8) {
        const Floats<8> both = {left[0],  left[1],  left[2],  left[3],
                                right[0], right[1], right[2], right[3]};
        store(target, load<Floats<8>>(target) + down[row] * both);
      } else {
        store(target, load<Quad>(target) + down[row] * left);
        store(target + 2, load<Quad>(target + 2) + down[row] * right);
      }
    }
    run.row += run.row_step;
    run.column += run.column_step;
    if (run.column >= period) run.column -= period;
  }
}

}  // namespace

template <Isa>
GriddingKernels GriddingKernels::make() {
  return {.spread = spread_run};
}
template GriddingKernels GriddingKernels::make<this_isa>();

}  // namespace clce
