// What a geometry implies, worked out once for all the slices that share it.
#pragma once

#include <optional>
#include <utility>

#include "rays/coverage.hpp"
#include "rays/turn_fit.hpp"
#include "rays/view_order.hpp"

namespace clce {

struct Sampling {
  explicit Sampling(FanBeam scanner)
      : geometry(std::move(scanner)),
        order(geometry),
        coverage(geometry, order),
        turn(fit_turn(geometry)) {}
  /// The coverage refers to the geometry.
  Sampling(const Sampling&) = delete;
  Sampling& operator=(const Sampling&) = delete;
  ~Sampling() = default;

  FanBeam geometry;
  ViewOrder order;
  Coverage coverage;
  /// The even turn that the angles nearly are, if any.
  std::optional<TurnFit> turn;
};

}  // namespace clce
