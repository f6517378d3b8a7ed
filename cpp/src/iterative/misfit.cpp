#include "iterative/misfit.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "iterative/elementwise.hpp"
#include "numerics/robust.hpp"
#include "support/denormals.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// The drift before the first channel is as uncertain as this many steps make it, so that an offset
// of the whole view is no outlier there.
constexpr double steps_before_view = 2000;

// Calls body(view, the index of its first ray) for each view of a stack.
template <class Body>
void for_each_view_of(Input stack, const Execution& execution, const Body& body) {
  constexpr Index views_per_task = 8;
  const Index views = stack.slices * stack.rows;
  parallel_for(execution, ceil_div(views, views_per_task), [&](Index task, int) {
    // The filter's state decays through the denormal numbers where a residual is 0.
    const FlushDenormals flush;
    const Index end = std::min(views, (task + 1) * views_per_task);
    for (Index view = task * views_per_task; view < end; ++view) body(view, view * stack.cols);
  });
}

// The midmean of statistic(the index of a view's first ray) over some views of a slice.
template <class Statistic>
double typical_of_views(Input stack, Index slice, const Statistic& statistic) {
  Series values;
  for (Index view = 0; view < stack.rows; view += ceil_div(stack.rows, 32))
    values.push_back(statistic((slice * stack.rows + view) * stack.cols));
  return midmean(std::move(values));
}

}  // namespace

Misfit::Misfit(Volume weights, Volume drifts, double persistence, double tail,
               const Execution& execution)
    : execution_(execution),
      scales_(std::move(weights)),
      gains_(std::move(drifts)),
      residual_(Volume::like(scales_)),
      direction_(Volume::like(scales_)),
      persistence_(static_cast<float>(persistence)),
      final_tail_(tail),
      tails_(scales_.slices, tail) {
  for_each_view_of(scales_, execution, [&](Index, Index first) {
    double uncertainty = steps_before_view * gains_.data[first];
    for (Index i = first; i < first + scales_.cols; ++i) {
      uncertainty = square(persistence) * uncertainty + gains_.data[i];
      const double precision = scales_.data[i] / (1 + scales_.data[i] * uncertainty);
      const double gain = precision * uncertainty;
      scales_.data[i] = static_cast<float>(std::sqrt(precision));
      gains_.data[i] = static_cast<float>(gain);
      direction_.data[i] = 0;
      uncertainty *= 1 - gain;
    }
  });
}

void Misfit::whiten(Input rays, Output innovations) const {
  for_each_view_of(rays, execution_, [&](Index, Index first) {
    const float keep = persistence_;
    float drift = 0;
    for (Index i = first; i < first + rays.cols; ++i) {
      const float ray = rays.data[i];
      const float gain = keep * gains_.data[i];
      innovations.data[i] = scales_.data[i] * (ray - drift);
      drift = (keep - gain) * drift + gain * ray;
    }
  });
}

void Misfit::set_residual(Input rays) { whiten(rays, residual_); }
void Misfit::set_direction(Input rays) { whiten(rays, direction_); }

double Misfit::value(double length) const {
  std::vector<double> sums(residual_.slices * residual_.rows);
  for_each_view_of(residual_, execution_, [&](Index view, Index first) {
    const auto step = static_cast<float>(length);
    const double inverse = 1 / square(tails_[view / residual_.rows]);
    // A running product spares nearly all the logarithms.
    double product = 1;
    double sum = 0;
    for (Index i = first; i < first + residual_.cols; ++i) {
      product *= 1 + inverse * square<double>(residual_.data[i] - step * direction_.data[i]);
      if (product > 1e200) sum += std::log(std::exchange(product, 1));
    }
    sums[view] = (sum + std::log(product)) / (2 * inverse);
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

void Misfit::move(double length) {
  add_scaled(execution_, residual_, -length, direction_, residual_);
}

void Misfit::write_gradient(Output gradient) const {
  for_each_view_of(residual_, execution_, [&](Index view, Index first) {
    const auto inverse = static_cast<float>(1 / square(tails_[view / residual_.rows]));
    const Index end = first + residual_.cols;
#pragma omp simd
    for (Index i = first; i < end; ++i) {
      const float z = residual_.data[i];
      gradient.data[i] = scales_.data[i] * z / (1 + inverse * z * z);
    }
    // The transpose of whiten().
    const float keep = persistence_;
    float drift_slope = 0;
    for (Index i = end - 1; i >= first; --i) {
      const float slope = gradient.data[i];
      const float gain = keep * gains_.data[i];
      gradient.data[i] = slope + gain * drift_slope;
      drift_slope = (keep - gain) * drift_slope - slope;
    }
  });
}

void Misfit::widen_tails() {
  for (Index slice = 0; slice < residual_.slices; ++slice) {
    const double tail = typical_of_views(residual_, slice, [&](Index first) {
      Series sizes;
      for (Index i = first; i < first + residual_.cols; ++i)
        sizes.push_back(std::isnan(residual_.data[i]) ? 0 : std::abs(residual_.data[i]));
      // The cap is for faults that are in most views too.
      return std::max(std::min(quantile(sizes, 1), 60.0F), 2 * quantile(sizes, 0.85));
    });
    tails_[slice] = std::max(final_tail_, tail);
  }
}

bool Misfit::narrow_tails() {
  if (std::ranges::max(tails_) == final_tail_) return false;
  for (double& tail : tails_) tail = std::max(final_tail_, 0.8 * tail);
  return true;
}

Outliers Misfit::outliers(Index slice) const {
  const auto mean_of = [&](const auto& term) {
    return typical_of_views(residual_, slice, [&](Index first) {
      float sum = 0;
      for (Index i = first; i < first + residual_.cols; ++i) {
        const float size = std::abs(residual_.data[i]);
        if (size > std::max(final_tail_, 3.0)) sum += term(size, scales_.data[i]);
      }
      return sum / residual_.cols;
    });
  };
  return {.fraction = mean_of([&](float size, float) { return size < 5 * final_tail_; }),
          .variance = mean_of([](float size, float scale) { return square(size / scale); })};
}

}  // namespace clce
