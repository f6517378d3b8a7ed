#include "diagnosis/cone_noise.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/robust.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// Noise that neighbouring cells share is smooth, and its roughness too low. In air, second
// differences then grow with their stride and level off, where an object's grow on. Returns the
// ratio of the variances: 1 if there is no clear sign of it.
double shared_noise_factor(Input lines, Input weights) {
  constexpr Index wide = 4;
  constexpr Index fewest_samples = 500;
  constexpr float air_fraction = 0.25F;
  constexpr float level_ratio = 1.25F;
  Series levels;
  for (Index i = 0; i < lines.size(); i += lines.size() / 4096 | 1) levels.push_back(lines.data[i]);
  const float highest = std::lerp(quantile(levels, 0.02), quantile(levels, 0.98), air_fraction);
  Series finest;
  std::array<Series, 2> coarse;
  for (Index line = 0; line < lines.rows; ++line) {
    for (Index n = 2 * wide; n + 2 * wide < lines.cols; n += wide) {
      const float* p = lines.row(line) + n;
      const float* trust = weights.row(line) + n;
      if (std::accumulate(p - 2 * wide, p + 2 * wide, 0.0F) > 4 * wide * highest ||
          std::count(trust - 2 * wide, trust + 2 * wide + 1, 0.0F) > 0)
        continue;
      const auto ring = [&](Index stride) { return p[-stride] + p[stride] - 2 * p[0]; };
      finest.push_back(static_cast<float>(roughness_at(p)));
      for (const int i : {0, 1}) coarse[i].push_back(ring(wide << i) / std::sqrt(6.0F));
    }
  }
  if (std::ssize(finest) < fewest_samples) return 1;
  const float rough = robust_deviation(std::move(finest));
  const float whole = robust_deviation(std::move(coarse[0]));
  const bool levels_off = robust_deviation(std::move(coarse[1])) < level_ratio * whole;
  return rough > 0 && levels_off && whole > level_ratio * rough ? square(whole / rough) : 1;
}

// How much more variance the lowest places have in their roughness than in that of `detail`. It is
// 1 for air with white noise. Rows that share their noise raise it, and so does a lack of air.
double lost_along_rows(Input lines, Input detail, Input weights) {
  constexpr Index reach = 3;
  constexpr Index fewest_samples = 500;
  constexpr double air_fraction = 0.06;
  std::vector<std::pair<float, Index>> places;
  for (Index line = 0; line < lines.rows; ++line) {
    for (Index n = reach; n + reach < lines.cols; n += 2) {
      const float* p = lines.row(line) + n;
      const float* trust = weights.row(line) + n;
      if (std::count(trust - reach, trust + reach + 1, 0.0F) == 0)
        places.emplace_back(std::accumulate(p - reach, p + reach + 1, 0.0F), p - lines.data);
    }
  }
  std::ranges::sort(places);
  places.resize(
      std::min(std::ssize(places),
               std::max(fewest_samples, static_cast<Index>(air_fraction * places.size()))));
  const auto deviation_in = [&](Input plane) {
    Series values;
    for (const auto& place : places)
      values.push_back(static_cast<float>(roughness_at(plane.data + place.second)));
    return robust_deviation(std::move(values));
  };
  const float left = deviation_in(detail);
  return left > 0 ? square(deviation_in(lines) / left) : 1;
}

}  // namespace

// A second difference along the rows takes out texture that a line alone would pass for noise.
NoiseModel estimate_cone_noise(const ConeScan& scan, const Execution& execution) {
  constexpr Index most_lines = 384;
  const ConeBeam& cone = scan.geometry();
  const Plane lines(std::min(most_lines, cone.views() * cone.rows()), cone.channels());
  const Plane detail(lines.rows, lines.cols);
  const Plane weights(lines.rows, lines.cols);
  const Index reach = cone.rows() >= 3 ? 1 : 0;
  const Plane band(2 * reach + 1, lines.cols);
  const Plane trust(band.rows, band.cols);
  for (Index line = 0; line < lines.rows; ++line) {
    const auto first =
        static_cast<Index>(std::fmod(line * std::numbers::phi, 1) * (cone.rows() - 2 * reach));
    scan.load(line * cone.views() / lines.rows, {first, first + band.rows}, band.data, trust.data);
    for (Index n = 0; n < lines.cols; ++n) {
      const float own = lines.row(line)[n] = band.row(reach)[n];
      detail.row(line)[n] =
          reach == 0 ? own : (band.row(0)[n] - 2 * own + band.row(2)[n]) / std::sqrt(6.0F);
      weights.row(line)[n] =
          std::min({trust.row(0)[n], trust.row(reach)[n], trust.row(2 * reach)[n]});
    }
  }
  const NoiseModel by_lines = noise_by_roughness(lines, lines, weights, quiet(execution));
  NoiseModel noise = noise_by_roughness(lines, detail, weights, quiet(execution));
  noise.mean_variance *= std::max(lost_along_rows(lines, detail, weights), 1.0);
  if (!(noise.mean_variance < by_lines.mean_variance)) noise = by_lines;
  noise.mean_variance *= shared_noise_factor(lines, weights);
  return noise;
}

}  // namespace clce
