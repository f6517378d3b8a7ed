#include "clce/completion.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "clce/interpolation.hpp"
#include "completion/equation_prior.hpp"
#include "completion/wiener.hpp"
#include "diagnosis/scan_stack.hpp"
#include "equations/lattice_scan.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// `start` is the dense turn's. The first of several views at one angle is the one that is kept.
void copy_measured(Input sparse, Input weights, const TurnFit& fit, double start, Output dense) {
  const double shift = fit.turn.sense * (fit.turn.start - start) / two_pi;
  for (auto member = fit.members.rbegin(); member != fit.members.rend(); ++member) {
    const double place = ((member->place + member->error) / fit.turn.views + shift) * dense.rows;
    if (member->is_conjugate || std::abs(std::remainder(place, 1.0)) > 1e-3 / fit.turn.views)
      continue;
    float* target = dense.row(wrap(std::llround(place), dense.rows));
    for (Index n = 0; n < sparse.cols; ++n) {
      if (weights.size() > 0 && weights.row(member->view)[n] == 0) continue;
      target[n] = sparse.row(member->view)[n];
    }
  }
}

void complete_by_wiener(Input sinogram, const ScanStack& scan, const TurnFit& fit, Output dense,
                        const CompletionOptions& options, const Execution& execution) {
  const double start = scan.geometry(0).angles()[0];
  const auto complete_slice = [&](Index slice, const Execution& inner) {
    PreparedSlice prepared = scan.prepare(slice, inner);
    Wiener(prepared, inner).complete(start, dense.slice(slice));
    if (options.keep_measured)
      copy_measured(sinogram.slice(slice), prepared.weights, fit, start, dense.slice(slice));
    if (options.faults != nullptr) (*options.faults)[slice] = std::move(prepared.faults);
  };
  for_each_slice(execution, sinogram.slices,
                 completion_bytes(scan.geometry(0)) + 12.0 * dense.slice_size(), complete_slice);
}

// The baselines take an even turn from the scan's first view, with no estimate of their own in it.
Plane even_views(Input slice, const FanBeam& geometry, TurnFit fit) {
  const double shift = fit.turn.sense * (fit.turn.start - geometry.angles()[0]) / two_pi;
  for (TurnFit::Member& member : fit.members) member.error += shift * fit.turn.views;
  fit.turn.start = geometry.angles()[0];
  EvenSlice even(slice, {}, geometry, fit);
  return even.has_jitter() ? even.without_jitter() : std::move(even.sinogram);
}

void complete_by_equations(Input sinogram, const FanBeam& geometry, const TurnFit& fit,
                           Output dense, const CompletionOptions& options,
                           const Execution& execution) {
  const Layout layout(geometry, fit.turn, true);
  const Transforms transforms(layout, execution);
  Solver solver(layout, transforms, execution);
  const EquationPrior prior(layout, geometry, options.equations, execution);
  const Plane sparse_samples(fit.turn.views, transforms.samples());
  const Plane dense_samples(dense.rows, transforms.samples());
  const double sparsity = pi / (fit.turn.views * geometry.channel_angle());
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    const Plane sparse = even_views(sinogram.slice(slice), geometry, fit);
    // Exact interpolation has no solution unless the two readings of a line agree.
    if (layout.on_lattice)
      LatticeConjugates(geometry, fit.turn, std::lround(sparsity)).tie(sparse, 1, execution);
    const double scale = data_scale(sparse);
    transforms.to_samples(sparse, 1 / scale, sparse_samples);
    solver.load(sparse_samples);
    solver.estimate(prior, 2 * sparsity / options.alpha, dense_samples);
    transforms.to_channels(dense_samples, scale, dense.slice(slice));
    if (options.keep_measured)
      copy_measured(sinogram.slice(slice), {}, fit, geometry.angles()[0], dense.slice(slice));
    report(execution, slice + 1, sinogram.slices);
  }
}

void complete_by_interpolation(Input sinogram, const FanBeam& geometry, const TurnFit& fit,
                               Output dense, const CompletionOptions& options,
                               const Execution& execution) {
  const ViewInterpolation method = options.method == CompletionMethod::spline
                                       ? ViewInterpolation::spline
                                       : ViewInterpolation::linear;
  if (geometry.even_turn()) {
    interpolate_views(sinogram, geometry, dense, method, execution);
    return;
  }
  for (Index slice = 0; slice < sinogram.slices; ++slice) {
    interpolate_views(even_views(sinogram.slice(slice), geometry, fit), fit.even_geometry(geometry),
                      dense.slice(slice), method, quiet(execution));
    report(execution, slice + 1, sinogram.slices);
  }
}

void require_usable_options(const CompletionOptions& options) {
  constexpr std::array names = {"wiener", "clce", "spline", "linear"};
  const std::string_view method = names.at(static_cast<std::size_t>(options.method));
  require_options_apply(
      method, {"wiener"},
      {{"noise", options.noise.has_value()}, {"weights", options.weights.size() > 0}});
  const bool is_default = options.equations.size() == 1 && options.equations[0].equation == 9;
  require_options_apply(method, {"clce"},
                        {{"equation", !is_default}, {"alpha", options.alpha != HUGE_VAL}});
  if (!(options.alpha > 0)) {
    throw std::invalid_argument(message("alpha must be positive, not ", options.alpha));
  }
}

}  // namespace

void complete(Input sinogram, const FanBeam& geometry, Output dense,
              const CompletionOptions& options, const Execution& execution) {
  require_usable_options(options);
  const ScanStack scan(sinogram, {&geometry, 1}, {options.weights, options.repair, options.noise});
  const std::shared_ptr<const Sampling> sampling = scan.sampling(0);
  const TurnFit& fit = require_turn(*sampling);
  require_weighted_sinogram(sinogram, options.weights, geometry, execution);
  require_output(dense, sinogram, geometry.with_views(dense.rows).views(), geometry.channels());
  if (options.faults != nullptr) options.faults->assign(sinogram.slices, {});
  with_team(execution, [&] {
    if (options.method == CompletionMethod::wiener) {
      complete_by_wiener(sinogram, scan, fit, dense, options, execution);
    } else if (options.method == CompletionMethod::clce) {
      complete_by_equations(sinogram, geometry, fit, dense, options, execution);
    } else {
      complete_by_interpolation(sinogram, geometry, fit, dense, options, execution);
    }
  });
}

}  // namespace clce
