// Statistics that a few outliers do not move.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "clce/stack.hpp"

namespace clce {

using Series = std::vector<float>;

/// The value with that fraction of the others below it; 0 if there are none.
inline float quantile(Series values, double fraction) {
  if (values.empty()) return 0;
  const auto place = values.begin() + std::lround(fraction * (std::ssize(values) - 1));
  std::ranges::nth_element(values, place);
  return *place;
}

inline float median(Series values) { return quantile(std::move(values), 0.5); }

/// The mean of the middle half. Unlike a median, it does not jump when values are few or discrete.
inline float midmean(Series values) {
  if (values.empty()) return 0;
  const auto low = values.begin() + std::ssize(values) / 4;
  const auto end = values.end() - std::ssize(values) / 4;
  std::ranges::nth_element(values, low);
  std::nth_element(low, end - 1, values.end());
  return static_cast<float>(std::accumulate(low, end, 0.0) / (end - low));
}

inline Series magnitudes(Series values) {
  for (float& value : values) value = std::abs(value);
  return values;
}

/// The standard deviation, if the values are mostly normal about 0.
inline float robust_deviation(Series values) {
  return 1.4826F * median(magnitudes(std::move(values)));
}

inline double root_mean_square(const Series& values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) /
                   values.size());
}

template <class T>
void sort_unique(std::vector<T>& values) {
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

/// Those of values[first] to values[last] that exist.
inline Series part(const Series& values, Index first, Index last) {
  first = std::clamp<Index>(first, 0, std::ssize(values));
  return {values.begin() + first, values.begin() + std::clamp(last + 1, first, std::ssize(values))};
}

inline Series running_median(const Series& values, Index radius) {
  Series medians(values.size());
  Series window = part(values, 0, radius - 1);
  std::ranges::sort(window);
  for (Index i = 0; i < std::ssize(values); ++i) {
    if (i + radius < std::ssize(values))
      window.insert(std::ranges::lower_bound(window, values[i + radius]), values[i + radius]);
    // The bound is for NaN, which has no place in the order.
    if (i > radius)
      window.erase(
          std::min(std::ranges::lower_bound(window, values[i - radius - 1]), window.end() - 1));
    medians[i] = window[window.size() / 2];
  }
  return medians;
}

}  // namespace clce
