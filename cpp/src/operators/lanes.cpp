#include "operators/lanes.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <numeric>
#include <utility>

#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Angles this close count as equal. It admits angles that were once float32, and moves a ray no
// further than the kernels' own rounding does.
constexpr double angle_tolerance = 5e-7;

// The subgroups of the square's symmetries. Bit s is s % 4 quarter turns, mirrored if s > 3.
constexpr std::array<unsigned, 10> subgroups = {0x01, 0x05, 0x11, 0x21, 0x41,
                                                0x81, 0x0f, 0x55, 0xa5, 0xff};

Symmetry symmetry_number(int number) { return {number % 4, number > 3}; }

bool fits(const Symmetry& symmetry, const FanBeam& geometry, const Grid& grid) {
  const bool centered = std::abs(2 * geometry.center() - (geometry.channels() - 1.0)) < 1e-6;
  Point moved = {grid.center().x, symmetry.mirrored ? -grid.center().y : grid.center().y};
  for (int turn = 0; turn < symmetry.quarter_turns; ++turn) moved = {-moved.y, moved.x};
  return moved == grid.center() && (centered || !symmetry.mirrored) &&
         (grid.rows() == grid.cols() || symmetry.quarter_turns % 2 == 0);
}

// Where each symmetry takes each view.
class ViewMap {
 public:
  ViewMap(const FanBeam& geometry, const Grid& grid) : images_(geometry.views()) {
    for (int view = 0; view < geometry.views(); ++view) {
      sorted_.emplace_back(key(geometry.angles()[view]), view);
    }
    std::ranges::sort(sorted_);
    for (int number = 0; number < 8; ++number) {
      const Symmetry symmetry = symmetry_number(number);
      const bool usable = fits(symmetry, geometry, grid);
      for (const auto& [angle, view] : sorted_) {
        images_[view][number] = number == 0 ? view : usable ? find(symmetry.map_angle(angle)) : -1;
      }
    }
  }

  [[nodiscard]] Packing pack(unsigned subgroup) const {
    Packing packing;
    std::vector<int> numbers;
    for (int number = 0; number < 8; ++number) {
      if ((subgroup >> number & 1U) == 0) continue;
      numbers.push_back(number);
      packing.symmetries.push_back(symmetry_number(number));
    }
    std::vector<bool> taken(sorted_.size());
    for (const auto& [angle, view] : sorted_) {
      if (taken[view]) continue;
      Orbit orbit{.angle = angle, .views = {}};
      for (Index s = 0; s < std::ssize(numbers); ++s) {
        const int image = images_[view][numbers[s]];
        orbit.views[s] = image < 0 || taken[image] ? -1 : image;
        if (image >= 0) taken[image] = true;
      }
      packing.orbits.push_back(orbit);
    }
    return packing;
  }

 private:
  // The cut lies a little below 0, so that rounding does not part 0 from 2 pi.
  static double key(double angle) { return wrap_angle(angle + 1e-5) - 1e-5; }

  [[nodiscard]] int find(double angle) const {
    const double wanted = key(angle);
    const auto next = std::ranges::lower_bound(sorted_, std::pair{wanted - angle_tolerance, 0});
    return next != sorted_.end() && next->first <= wanted + angle_tolerance ? next->second : -1;
  }

  std::vector<std::pair<double, int>> sorted_;
  std::vector<std::array<int, 8>> images_;
};

Packing cheapest_packing(const ViewMap& map, const FanBeam& geometry, const Grid& grid,
                         const LaneCosts& costs, Index slices) {
  Packing best;
  double best_cost = std::numeric_limits<double>::infinity();
  for (const unsigned subgroup : subgroups) {
    Packing packing = map.pack(subgroup);
    const auto usable = [&](const Symmetry& symmetry) { return fits(symmetry, geometry, grid); };
    if (!std::ranges::all_of(packing.symmetries, usable)) continue;
    for (packing.lanes = std::popcount(subgroup); packing.lanes <= max_lanes; packing.lanes *= 2) {
      packing.slices = std::min(slices, packing.lanes / std::ssize(packing.symmetries));
      const double views = costs.view[packing.kernel_index()] * std::ssize(packing.orbits);
      const double cost = (views + costs.fill * packing.lanes) / packing.slices;
      if (cost < best_cost) {
        best_cost = cost;
        best = packing;
      }
    }
  }
  return best;
}

}  // namespace

double Symmetry::map_angle(double angle) const {
  return (mirrored ? -angle : angle) + quarter_turns * pi / 2;
}

Walk Symmetry::walk(const Grid& grid) const {
  const auto offset = [&](Index row, Index col) {
    // Twice the coordinates, which keeps them whole.
    Index x = 2 * col - (grid.cols() - 1);
    Index y = (2 * row - (grid.rows() - 1)) * (mirrored ? -1 : 1);
    for (int turn = 0; turn < quarter_turns; ++turn) x = -std::exchange(y, x);
    return (y + grid.rows() - 1) / 2 * grid.cols() + (x + grid.cols() - 1) / 2;
  };
  return {offset(0, 0), offset(1, 0) - offset(0, 0), offset(0, 1) - offset(0, 0)};
}

Packing choose_packing(const FanBeam& geometry, const Grid& grid, const LaneCosts& costs,
                       Index slices) {
  return cheapest_packing(ViewMap(geometry, grid), geometry, grid, costs, slices);
}

void for_each_packing(const FanBeam& geometry, const Grid& grid, const LaneCosts& costs,
                      Input input, Output output, const Execution& execution,
                      const std::function<void(const Packing&, Input, Output)>& work) {
  const ViewMap map(geometry, grid);
  with_team(execution, [&] {
    for (Index first = 0; first < input.slices;) {
      const Packing packing = cheapest_packing(map, geometry, grid, costs, input.slices - first);
      work(packing, input.slice(first, packing.slices), output.slice(first, packing.slices));
      first += packing.slices;
      report(execution, first, input.slices);
    }
  });
}

LaneImages::LaneImages(const Packing& packing, Output image, Scratch& scratch)
    : packing_(&packing),
      image_(image),
      copies_(scratch.take((packing.used_lanes() - packing.slices) * image.slice_size())) {}

float* LaneImages::of(int lane) const {
  const Index slice = packing_->slice_of(lane);
  if (packing_->symmetry_of(lane) == 0) return image_.slice(slice).data;
  return copies_ + (lane - slice - 1) * image_.slice_size();
}

void LaneImages::merge(const Execution& execution) const {
  if (packing_->symmetries.size() == 1) return;
  constexpr Index block = 4096;
  parallel_for(execution, ceil_div(image_.slice_size(), block), [&](Index index, int) {
    const Index size = std::min(block, image_.slice_size() - index * block);
    for (int lane = 0; lane < packing_->used_lanes(); ++lane) {
      if (packing_->symmetry_of(lane) == 0) continue;
      float* total = image_.slice(packing_->slice_of(lane)).data + index * block;
      const float* copy = of(lane) + index * block;
      for (Index i = 0; i < size; ++i) total[i] += copy[i];
    }
  });
}

}  // namespace clce
