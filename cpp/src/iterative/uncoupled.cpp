#include "iterative/uncoupled.hpp"

#include <algorithm>
#include <atomic>
#include <memory>
#include <utility>

#include "completion/wiener.hpp"
#include "iterative/lockstep.hpp"
#include "iterative/working_grid.hpp"
#include "operators/joseph.hpp"
#include "support/parallel.hpp"
#include "support/team.hpp"

namespace clce {
namespace {

constexpr Index most_batch_bytes = Index{512} << 20;

// Neighbouring slices that go in lockstep.
struct SliceBatch {
  Index first;
  Index size;
};

// A small region is solved on a grid that holds the whole object.
Index likely_fit_bytes(const FanBeam& geometry, const Grid& wanted) {
  return fit_bytes(geometry, likely_working_pixels(geometry, wanted));
}

// Rounding depends on a slice's batch, so the batches must not depend on the threads.
std::vector<SliceBatch> cut_into_batches(const ScanStack& scan, Index first, Index end,
                                         const Grid& grid) {
  std::vector<SliceBatch> batches;
  for (; first < end; first += batches.back().size) {
    const FanBeam& geometry = scan.geometry(first);
    const Index room =
        std::min<Index>(max_lanes, most_batch_bytes / likely_fit_bytes(geometry, grid));
    Index size = 1;
    while (size < room && first + size < end && scan.geometry(first + size) == geometry) ++size;
    if (size > 1) size = choose_packing(geometry, grid, Joseph::costs, size).slices;
    batches.push_back({first, size});
  }
  return batches;
}

// Fits whose objects reach differently far have different grids, and cannot share a projector.
std::vector<std::vector<SlabFit*>> group_by_grid(
    const std::vector<std::unique_ptr<SlabFit>>& fits) {
  std::vector<std::vector<SlabFit*>> groups;
  for (const auto& fit : fits) {
    auto group = std::ranges::find(groups, fit->slab().grid(),
                                   [](const auto& members) { return members[0]->slab().grid(); });
    if (group == groups.end()) group = groups.emplace(groups.end());
    group->push_back(fit.get());
  }
  return groups;
}

}  // namespace

std::vector<SliceInfo> reconstruct_uncoupled(const ScanStack& scan, Index first, Index count,
                                             const Grid& grid, Output image,
                                             const ReconstructOptions& options,
                                             const Tuning& tuning, const Execution& execution) {
  std::vector<SliceInfo> info(count);
  if (info.empty()) return info;
  const Index total = count * options.iterations;
  std::atomic<Index> steps = 0;
  const double start_bytes = completion_bytes(scan.geometry(0));

  const auto solve = [&](SliceBatch batch, const Execution& inner) {
    std::vector<Slab> slabs(batch.size);
    std::vector<std::unique_ptr<SlabFit>> fits(batch.size);
    for_each_slice(inner, batch.size, start_bytes, [&](Index i, const Execution&) {
      const Index slice = slabs[i].first = batch.first + i;
      slabs[i].slices.push_back(statistics_of(scan.prepare(slice, inner), grid, options, inner));
      fits[i] = std::make_unique<SlabFit>(slabs[i], grid, options, tuning, inner);
    });
    for (const std::vector<SlabFit*>& group : group_by_grid(fits)) {
      Index counted = 0;
      Execution counting = inner;
      counting.progress = [&](Index done, Index) {
        const Index all = steps += done - std::exchange(counted, done);
        if (all < total && Team::is_lead()) report(execution, all, total);
      };
      fit_in_lockstep(group, options.iterations, counting);
    }
    parallel_for(inner, batch.size, [&](Index i, int) {
      fits[i]->write_image(0, grid, image.slice(batch.first + i));
      info[batch.first - first + i] = fits[i]->info(0);
    });
  };

  const std::vector<SliceBatch> batches = cut_into_batches(scan, first, first + count, grid);
  const Index largest = std::ranges::max(batches, {}, &SliceBatch::size).size;
  for_each_slice(quiet(execution), std::ssize(batches),
                 start_bytes + largest * likely_fit_bytes(scan.geometry(0), grid),
                 [&](Index batch, const Execution& inner) { solve(batches[batch], inner); });
  report(execution, total, total);
  return info;
}

}  // namespace clce
