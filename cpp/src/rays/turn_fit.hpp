// The even turn that a list of view angles nearly is.
#pragma once

#include <optional>
#include <vector>

#include "clce/geometry.hpp"

namespace clce {

struct TurnFit {
  /// A view of the scan at a place of the turn. A place may have several, or none.
  struct Member {
    Index view;
    Index place;
    /// How far the view lies past its place, in steps of the turn.
    double error;
    /// Its conjugate rays stand here: it is a parallel view, half a turn on and reversed.
    bool is_conjugate;
  };

  /// It starts within half a step of the scan's first view, and runs in the scan's direction.
  EvenTurn turn;
  std::vector<Member> members;

  [[nodiscard]] bool has_conjugates() const { return members.back().is_conjugate; }
  /// The rms of the errors.
  [[nodiscard]] double jitter() const;
  /// The error at which a view, once moved to its place, is no better than an estimate of it.
  [[nodiscard]] double tolerance(const FanBeam& geometry) const;
  /// The scan's detector at the turn's angles.
  [[nodiscard]] FanBeam even_geometry(const FanBeam& geometry) const;
};

/// Admits any order, repeats, jitter of about a fifth of a step, and a few missing views. A closing
/// view of an exactly even turn is left out.
std::optional<TurnFit> fit_turn(const FanBeam& geometry);

}  // namespace clce
