// Cuts a series into slabs of coupled slices, and joins their images.
#include "iterative/iterative.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>

#include "iterative/coupling.hpp"
#include "iterative/lockstep.hpp"
#include "iterative/uncoupled.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

constexpr Index slab_bytes = Index{640} << 20;
// Slices that two slabs share. Each slab's last two lack neighbours and are dropped, and the two in
// the middle are blended.
constexpr Index slab_overlap = 6;
constexpr Index smallest_slab = slab_overlap + 4;
constexpr Index largest_slab = 32;

// The size that fits the memory and cuts the rest of the series evenly.
Index slab_capacity(const Slab& slab, Index series_slices) {
  const Index most = std::clamp(
      slab_bytes / fit_bytes(slab.slices[0].geometry(), slab.grid().rows() * slab.grid().cols()),
      smallest_slab, largest_slab);
  const Index rest = series_slices - slab.first;
  if (rest <= most) return most;
  const Index slabs = ceil_div(rest - slab_overlap, most - slab_overlap);
  return ceil_div(rest - slab_overlap, slabs) + slab_overlap;
}

class SeriesSolver {
 public:
  SeriesSolver(const ScanStack& scan, const Grid& grid, Output image,
               const ReconstructOptions& options, const Tuning& tuning, const Execution& execution)
      : scan_(scan),
        grid_(grid),
        image_(image),
        options_(options),
        tuning_(tuning),
        execution_(execution) {}

  void add(SliceStatistics statistics) {
    if (slab_.size() > 0) {
      const double coupling = slice_coupling(slab_.slices.back(), statistics,
                                             options_.slice_spacing.value_or(0), tuning_);
      if (coupling == 0) {
        solve(0);
      } else {
        if (slab_.size() >= slab_capacity(slab_, image_.slices)) solve(slab_overlap);
        slab_.couplings.push_back(coupling);
      }
    }
    slab_.slices.push_back(std::move(statistics));
    if (slab_.first + slab_.size() == image_.slices) solve(0);
  }

  std::vector<SliceInfo> finish() {
    solve_uncoupled();
    return std::move(info_);
  }

 private:
  // Those before the slab that are not solved yet. They go together, as without a spacing.
  void solve_uncoupled() {
    const Index first = std::ssize(info_);
    Execution inner = quiet(execution_);
    inner.progress = [&](Index done, Index) {
      report(execution_, first * options_.iterations + done, image_.slices * options_.iterations);
    };
    std::ranges::move(reconstruct_uncoupled(scan_, first, slab_.first - first, grid_, image_,
                                            options_, tuning_, inner),
                      std::back_inserter(info_));
  }

  // Solves the slab and writes its images. Its last `kept` slices begin the next slab.
  void solve(Index kept) {
    if (slab_.size() == 1) {
      ++slab_.first;
      slab_.slices.clear();
      return;
    }
    solve_uncoupled();
    const Index finished = slab_.size() - kept;
    const Index total = image_.slices * options_.iterations;
    Execution inner = quiet(execution_);
    inner.progress = [&](Index done, Index steps) {
      if (done < steps) report(execution_, slab_.first * steps + finished * done, total);
    };
    SlabFit fit(slab_, grid_, options_, tuning_, execution_);
    fit_in_lockstep(std::array{&fit}, options_.iterations, inner);
    for (Index slice = 0; slice < slab_.size(); ++slice) {
      const float weight = slice < shared_ ? (slice - 1.0F) / (slab_overlap - 3) : 1;
      if (weight > 0) write(fit, slice, weight);
      if (slice < finished) info_.push_back(fit.info(slice));
    }
    slab_.first += finished;
    slab_.slices.erase(slab_.slices.begin(), slab_.slices.end() - kept);
    slab_.couplings.erase(slab_.couplings.begin(),
                          slab_.couplings.end() - std::max<Index>(kept - 1, 0));
    shared_ = kept;
    report(execution_, slab_.first * options_.iterations, total);
  }

  // Below a weight of 1, the rest is what the image holds.
  void write(const SlabFit& fit, Index slice, float weight) const {
    const Output target = image_.slice(slab_.first + slice);
    const Plane fresh(target.rows, target.cols);
    fit.write_image(slice, grid_, fresh);
    for (Index i = 0; i < target.size(); ++i)
      target.data[i] =
          weight < 1 ? std::lerp(target.data[i], fresh.data[i], weight) : fresh.data[i];
  }

  const ScanStack& scan_;
  const Grid& grid_;
  Output image_;
  const ReconstructOptions& options_;
  const Tuning& tuning_;
  const Execution& execution_;
  Slab slab_;
  /// How many of its first slices the slab before it has written.
  Index shared_ = 0;
  std::vector<SliceInfo> info_;
};

}  // namespace

std::vector<SliceInfo> reconstruct_series(const ScanStack& scan, const Grid& grid, Output image,
                                          const ReconstructOptions& options, const Tuning& tuning,
                                          const Execution& execution) {
  require_fit_options(options);
  if (!options.slice_spacing)
    return reconstruct_uncoupled(scan, 0, scan.slices(), grid, image, options, tuning, execution);
  SeriesSolver solver(scan, grid, image, options, tuning, execution);
  const Execution inner = quiet(execution);
  for (Index slice = 0; slice < scan.slices(); ++slice)
    solver.add(statistics_of(scan.prepare(slice, inner), grid, options, inner));
  return solver.finish();
}

std::vector<SliceInfo> reconstruct_iteratively(const ScanStack& scan, const Grid& grid,
                                               Output image, const ReconstructOptions& options,
                                               const Execution& execution) {
  return reconstruct_series(scan, grid, image, options, {}, execution);
}

}  // namespace clce
