// A flat part of the object, seen edge on, stands out in a single view as a bad reading does. But
// the neighbouring views hold the same mass, spread over more channels.
#pragma once

#include "diagnosis/faults.hpp"

namespace clce {

/// Neighbouring readings of one view that stand out, from channel `first` to before `end`.
struct Suspect {
  Index first;
  Index end;
  /// The sum of what they have above their surroundings.
  float mass;
};

/// Whether the view has that much more mass than its neighbours. `suspects` lists all, by rank.
Verdict mass_verdict(const Inspection& scan, const std::vector<std::vector<Suspect>>& suspects,
                     Index rank, const Suspect& suspect);

}  // namespace clce
