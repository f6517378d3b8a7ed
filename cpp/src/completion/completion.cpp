#include "clce/completion.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "clce/interpolation.hpp"
#include "completion/equation_prior.hpp"
#include "completion/wiener.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

double rms(Input values) {
  double sum = 0;
  for (Index i = 0; i < values.size(); ++i) sum += square<double>(values.data[i]);
  return std::sqrt(sum / values.size());
}

// The least-squares value of a line that was read twice. Without it, exact interpolation has no
// solution.
void average_twins(Output samples, const Layout& layout) {
  const Index aliases = layout.length / layout.shift;
  const Index reach = std::min(-layout.first_sample, layout.last_sample);
  for (Index n = wrap(-layout.harmonic_limit, aliases); n <= reach; n += aliases) {
    const Index shift = (layout.harmonic_limit + n) / aliases;
    for (Index view = 0; view < samples.rows; ++view) {
      float& first = samples.row(view)[n - layout.first_sample];
      float& second = samples.row((view + shift) % samples.rows)[-n - layout.first_sample];
      first = second = (first + second) / 2;
    }
  }
}

void copy_measured(Input sparse, Output dense) {
  for (Index view = 0; view < sparse.rows; ++view) {
    if (view * dense.rows % sparse.rows != 0) continue;
    std::copy_n(sparse.row(view), sparse.cols, dense.row(view * dense.rows / sparse.rows));
  }
}

void complete_by_prior(Input sinogram, const FanBeam& geometry, const EvenTurn& turn, Output dense,
                       const CompletionOptions& options, const Execution& execution) {
  const bool by_equations = options.method == CompletionMethod::clce;
  const Layout layout(geometry, turn, by_equations);
  Transforms transforms(layout, geometry, turn.sense, dense.rows, execution);
  std::optional<EquationPrior> equations;
  if (by_equations)
    equations.emplace(layout, geometry.channel_angle(), options.equations, execution);
  const Plane sparse_samples(turn.views, transforms.samples());
  const Plane dense_samples(dense.rows, transforms.samples());

  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    const Input sparse(sinogram.slice(slice).data, turn.views, sinogram.cols);
    // At unit rms the solver's floors mean the same for data in any unit.
    const double scale = std::max(rms(sparse), 1e-30);
    transforms.to_samples(sparse, 1 / scale, sparse_samples);
    if (equations) {
      if (layout.on_lattice) average_twins(sparse_samples, layout);
      const double sparsity = pi / (turn.views * geometry.channel_angle());
      Solver(layout, transforms, sparse_samples, execution)
          .estimate(*equations, 2 * sparsity / options.alpha, dense_samples);
    } else {
      NoiseModel noise = estimate_noise(sinogram.slice(slice), geometry, options.noise);
      noise.divide_data_by(scale);
      wiener_estimate(layout, Solver(layout, transforms, sparse_samples, execution), noise,
                      dense_samples, execution);
    }
    transforms.to_channels(dense_samples, scale, dense.slice(slice));
    if (options.keep_measured) copy_measured(sparse, dense.slice(slice));
    report(execution, slice + 1, sinogram.slices);
  }
}

}  // namespace

void complete(Input sinogram, const FanBeam& geometry, Output dense,
              const CompletionOptions& options, const Execution& execution) {
  const EvenTurn turn = require_even_turn(geometry, "completion");
  if (options.method == CompletionMethod::spline || options.method == CompletionMethod::linear) {
    const bool spline = options.method == CompletionMethod::spline;
    interpolate_views(sinogram, geometry, dense,
                      spline ? ViewInterpolation::spline : ViewInterpolation::linear, execution);
    return;
  }
  if (!(options.alpha > 0)) {
    throw std::invalid_argument(message("alpha must be positive, not ", options.alpha));
  }
  require_sinogram(sinogram, geometry, execution);
  require_output(dense, sinogram, geometry.with_views(dense.rows).views(), geometry.channels());
  complete_by_prior(sinogram, geometry, turn, dense, options, execution);
}

}  // namespace clce
