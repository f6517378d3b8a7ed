#include "diagnosis/mass_balance.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "diagnosis/interpolate_rays.hpp"
#include "numerics/parabola_fit.hpp"
#include "support/buffer.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Neighbouring suspects of one view, from `first` to before `end`.
struct SuspectRun {
  Index rank;
  Index first;
  Index end;
  /// The sum of what they have above the interpolated values.
  double mass;
};

class MassBalance {
 public:
  MassBalance(const Inspection& scan, const Readings& suspects)
      : scan_(scan),
        spread_(3 * smoothing_scale(scan.order.step(), scan.sinogram.cols)),
        removed_(scan.sinogram.rows, scan.sinogram.cols, 1),
        cleaned_(scan.sinogram.rows, scan.sinogram.cols) {
    for (const auto& [rank, n] : suspects) removed_.row(scan.order.view(rank))[n] = 0;
    std::copy_n(scan.sinogram.data, cleaned_.size(), cleaned_.data);
    interpolate_rays(cleaned_, removed_, scan.geometry, scan.order);
    for (Index i = 0; i < removed_.size(); ++i)
      removed_.data[i] = scan.sinogram.data[i] - cleaned_.data[i];
  }

  [[nodiscard]] float removed(Index rank, Index n) const {
    return removed_.row(scan_.order.view(rank))[n];
  }

  // One window must be precise enough to show the balance, and none may contradict it.
  [[nodiscard]] bool confirms(const SuspectRun& run) const {
    const Index skip = shares_its_place(run) ? 1 : 0;
    const Index narrowest = (1 + skip) * spread_ + (run.end - run.first);
    bool is_decisive = false;
    for (const Index reach : {narrowest, 3 * narrowest, 9 * narrowest}) {
      for (const bool has_surround : {false, true}) {
        const Balance balance = balance_under(window(run, reach, has_surround), run.rank, skip);
        const double usual = balance.usual / std::abs(run.mass);
        if (balance.excess / run.mass < -0.25 - 2 * usual && usual < 0.5) return false;
        is_decisive = is_decisive || (usual < 0.2 && std::abs(balance.excess / run.mass) < 0.3);
      }
    }
    return is_decisive;
  }

 private:
  struct Balance {
    double excess;
    /// Its standard deviation in the views around.
    double usual;
  };
  struct Weights {
    Index first;
    Series values;
  };

  // Whether a next view lost mass of the same sign there. Then both may show one feature.
  [[nodiscard]] bool shares_its_place(const SuspectRun& run) const {
    const auto [before, after] = scan_.order.neighbours(run.rank, 1);
    double lost = 0;
    for (Index n = std::max<Index>(run.first - spread_, 0);
         n < std::min(run.end + spread_, cleaned_.cols); ++n) {
      for (const Index rank : {before, after}) lost += rank == run.rank ? 0 : removed(rank, n);
    }
    return lost / run.mass > 0.2;
  }

  // A bump of height 1. With a surround it sums to 0, so that flicker cancels.
  [[nodiscard]] Weights window(const SuspectRun& run, Index reach, bool has_surround) const {
    const Index middle = (run.first + run.end) / 2;
    const Index outer = has_surround ? 3 * reach : reach;
    const auto bump = [&](Index n, Index radius) {
      return square(std::max(1 - square(static_cast<float>(n - middle) / radius), 0.0F));
    };
    Weights weights{std::max<Index>(middle - outer, 0), {}};
    const Index end = std::min(middle + outer, cleaned_.cols);
    float inner_sum = 0;
    float outer_sum = 0;
    for (Index n = weights.first; n < end; ++n) {
      inner_sum += bump(n, reach);
      outer_sum += bump(n, outer);
    }
    const float share = has_surround ? std::min(inner_sum / outer_sum, 0.9F) : 0;
    for (Index n = weights.first; n < end; ++n)
      weights.values.push_back((bump(n, reach) - share * bump(n, outer)) / (1 - share));
    return weights;
  }

  // Each view is set against a parabola through two on either side, beyond the `skip` nearest. At
  // the end of an arc there are more on one side, and the views around are judged likewise.
  [[nodiscard]] Balance balance_under(const Weights& weights, Index rank, Index skip) const {
    const ViewOrder& order = scan_.order;
    const auto [first, last] = order.neighbours(rank, 14);
    Series masses;
    for (Index other = first; other <= last; ++other) {
      const float* row = cleaned_.row(order.view(other)) + weights.first;
      masses.push_back(
          std::transform_reduce(weights.values.begin(), weights.values.end(), row, 0.0F));
    }
    std::vector<Index> offsets;
    for (Index distance = 1 + skip; offsets.size() < 4 && distance < 8; ++distance) {
      if (rank - distance >= first) offsets.push_back(-distance);
      if (rank + distance <= last) offsets.push_back(distance);
    }
    Series excesses;
    float own = 0;
    for (Index other = first; other <= last && offsets.size() >= 4; ++other) {
      if (other + std::ranges::min(offsets) < first || other + std::ranges::max(offsets) > last)
        continue;
      ParabolaFit fit;
      for (const Index offset : offsets) {
        fit.add((order.angle(other + offset) - order.angle(other)) / order.step(),
                masses[other + offset - first]);
      }
      excesses.push_back(masses[other - first] - static_cast<float>(fit.at_zero()));
      if (other == rank) own = excesses.back();
    }
    if (excesses.size() < 6) return {0, std::numeric_limits<double>::infinity()};
    // The upper quartile, since these errors have long tails.
    return {own, quantile(magnitudes(std::move(excesses)), 0.75) / 1.15};
  }

  const Inspection& scan_;
  Index spread_;
  Plane removed_;
  Plane cleaned_;
};

}  // namespace

Readings confirm_by_mass(const Inspection& scan, const Readings& suspects) {
  if (suspects.empty()) return {};
  const MassBalance balance(scan, suspects);
  std::vector<SuspectRun> runs;
  for (const auto& [rank, n] : suspects) {
    if (runs.empty() || runs.back().rank != rank || runs.back().end != n)
      runs.push_back({rank, n, n, 0});
    runs.back().end = n + 1;
    runs.back().mass += balance.removed(rank, n);
  }
  std::vector<char> is_bad(runs.size());
  parallel_for(scan.execution, std::ssize(runs),
               [&](Index i, int) { is_bad[i] = balance.confirms(runs[i]) ? 1 : 0; });
  Readings bad;
  double energy = 0;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    for (Index n = runs[i].first; is_bad[i] != 0 && n < runs[i].end; ++n) {
      bad.emplace_back(runs[i].rank, n);
      energy += square(balance.removed(runs[i].rank, n));
    }
  }
  // In sparse views a sharp object passes now and then, but for too little to show in the image.
  const double least = 0.12 * scan.range * std::min(scan.order.step() / 0.04, 1.0);
  return energy > square(least) ? bad : Readings();
}

}  // namespace clce
