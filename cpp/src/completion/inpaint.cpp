#include "completion/inpaint.hpp"

#include <numeric>
#include <vector>

#include "support/buffer.hpp"

namespace clce {

void inpaint(const MisfitOperator& misfit, Input weights, Output sinogram) {
  // Later steps mostly fit the errors of the prior.
  constexpr int most_steps = 5;
  constexpr double enough_reduction = 3e-3;
  std::vector<Index> rays;
  for (Index ray = 0; ray < weights.size(); ++ray) {
    if (weights.data[ray] < 0.5F) rays.push_back(ray);
  }
  if (rays.empty()) return;
  const Index count = std::ssize(rays);
  const auto dot = [](const std::vector<double>& a, const std::vector<double>& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };

  const Plane probe(sinogram.rows, sinogram.cols, 0);
  const Plane response(sinogram.rows, sinogram.cols);
  misfit(sinogram, response);
  std::vector<double> residual(count);
  for (Index i = 0; i < count; ++i) residual[i] = -response.data[rays[i]];
  std::vector<double> direction = residual;
  std::vector<double> change(count);
  const double first_norm = dot(residual, residual);
  double norm = first_norm;
  for (int step = 0; step < most_steps && norm > enough_reduction * first_norm; ++step) {
    for (Index i = 0; i < count; ++i) probe.data[rays[i]] = static_cast<float>(direction[i]);
    misfit(probe, response);
    for (Index i = 0; i < count; ++i) {
      const double weight = weights.data[rays[i]];
      change[i] = response.data[rays[i]] + weight / (1 - weight) * direction[i];
    }
    const double curvature = dot(direction, change);
    // A direction that the prior barely constrains would get a long and unreliable step.
    if (!(curvature > 1e-3 * dot(direction, direction))) return;
    const double length = norm / curvature;
    for (Index i = 0; i < count; ++i) {
      sinogram.data[rays[i]] += static_cast<float>(length * direction[i]);
      residual[i] -= length * change[i];
    }
    const double last_norm = norm;
    norm = dot(residual, residual);
    for (Index i = 0; i < count; ++i) direction[i] = residual[i] + norm / last_norm * direction[i];
  }
}

}  // namespace clce
