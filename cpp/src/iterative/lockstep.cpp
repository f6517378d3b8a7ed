#include "iterative/lockstep.hpp"

#include <algorithm>
#include <optional>
#include <vector>

#include "iterative/slab_projector.hpp"
#include "support/parallel.hpp"

namespace clce {

void fit_in_lockstep(std::span<SlabFit* const> fits, int most_steps, const Execution& execution) {
  const Execution inner = quiet(execution);
  const Index count = std::ssize(fits);
  SlabProjector projector(fits.front()->slab(), inner);
  std::vector<std::optional<Projection>> waiting(count);
  parallel_for(inner, count, [&](Index fit, int) { waiting[fit] = fits[fit]->advance(); });

  // A fit needs the projector and its transpose by turns, but for a rare turn that it sits out.
  const auto is_any_waiting = [&] {
    return std::ranges::any_of(waiting, [](const auto& one) { return one.has_value(); });
  };
  Index reported = 0;
  for (bool is_transposed = true; is_any_waiting(); is_transposed = !is_transposed) {
    std::vector<Index> served;
    std::vector<SlabProjection> projections;
    for (Index fit = 0; fit < count; ++fit) {
      const std::optional<Projection>& projection = waiting[fit];
      if (!projection || projection->is_transposed != is_transposed) continue;
      served.push_back(fit);
      projections.push_back({*projection, &fits[fit]->slab()});
    }
    if (!projections.empty()) projector.run(projections);
    parallel_for(inner, std::ssize(served), [&](Index index, int) {
      projections[index].then();
      waiting[served[index]] = fits[served[index]]->advance();
    });
    Index done = 0;
    for (Index fit = 0; fit < count; ++fit) done += waiting[fit] ? fits[fit]->steps() : most_steps;
    if (done > reported) report(execution, reported = done, count * most_steps);
  }
  if (reported < count * most_steps) report(execution, count * most_steps, count * most_steps);
}

}  // namespace clce
