#include "clce/refine.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <utility>

#include "clce/error.hpp"
#include "equations/lattice_scan.hpp"
#include "equations/rows.hpp"
#include "equations/table.hpp"
#include "rays/lattice.hpp"
#include "support/checks.hpp"
#include "support/denormals.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

class Landweber {
 public:
  /// `turn` is the dense lattice's, and every `stride`-th view of it is measured.
  Landweber(const FanBeam& geometry, const EvenTurn& turn, Index stride,
            const RefineOptions& options, const Execution& execution)
      : execution_(quiet(execution)),
        bands_(turn.views, geometry.channels()),
        stride_(stride),
        held_(std::isinf(options.alpha)),
        alpha_(held_ ? 0 : options.alpha),
        watched_(options.callback || options.tolerance > 0),
        objectives_(bands_.count()),
        windows_(worker_count(execution, bands_.count())) {
    if (options.conjugate) conjugates_.emplace(geometry, turn);
    double bound = alpha_;
    for (const auto& [equation, weight] : options.equations) {
      if (weight == 0) continue;
      stencils_.emplace_back(stencil(equation, options.smoothing), turn, geometry.channels());
      weights_.push_back(weight);
      bound += weight * square(stencils_.back().norm);
    }
    step_ = 1 / bound;
    if (!std::isnormal(step_)) {
      throw std::invalid_argument("alpha and the equations' weights are too large or too small");
    }
    for (auto& windows : windows_) {
      for (const RowStencil& rows : stencils_) windows.emplace_back(rows);
    }
  }

  /// The estimate, made to meet the constraints. Without any it is used where it lies.
  Input start(Input estimate, Input measured, Output room) const {
    if (!held_ && !conjugates_) return estimate;
    for (Index view = 0; view < room.rows; ++view) {
      const bool known = held_ && view % stride_ == 0;
      const float* row = known ? measured.row(view / stride_) : estimate.row(view);
      std::copy_n(row, room.cols, room.row(view));
    }
    if (conjugates_) conjugates_->tie(room, stride_, execution_);
    return room;
  }

  /// Writes the next iterate, and returns the objective of the current one if anyone watches it.
  double advance(Input current, Input measured, Output next) {
    parallel_for(execution_, bands_.count(), [&](Index band, int worker) {
      objectives_[band] = sweep(current, measured, next, band, windows_[worker]);
    });
    if (conjugates_) conjugates_->tie(next, held_ ? stride_ : 1, execution_);
    return std::accumulate(objectives_.begin(), objectives_.end(), 0.0);
  }

 private:
  double sweep(Input current, Input measured, Output next, Index band,
               std::vector<ResidualWindow>& windows) const {
    const FlushDenormals flush{};  // Each step spreads ever smaller values into the air.
    const TapKernels& kernel = kernels<TapKernels>();
    const Index size = next.cols;
    double objective = 0;
    for (ResidualWindow& window : windows) window.seek(bands_.begin(band));
    for (Index view = bands_.begin(band); view < bands_.end(band); ++view) {
      const float* data = view % stride_ == 0 ? measured.row(view / stride_) : nullptr;
      const float* base = current.row(view);
      float* out = next.row(view);
      if (data != nullptr && !held_) {
        const std::array<Tap, 2> misfit{{{data, 1}, {base, -1}}};
        kernel.sum[2](misfit.data(), out, size);
        if (watched_) objective += alpha_ * kernel.sum_squares(out, size);
        const std::array<Tap, 2> moved{{{out, static_cast<float>(step_ * alpha_)}, {base, 1}}};
        kernel.sum[2](moved.data(), out, size);
        base = out;
      }
      for (std::size_t e = 0; e < stencils_.size(); ++e) {
        const auto fill = [&](Index at, float* row) { stencils_[e].apply(current, at, row); };
        windows[e].add_transpose(view, -step_ * weights_[e], base, out, fill);
        if (watched_) objective += weights_[e] * kernel.sum_squares(windows[e].row(view), size);
        base = out;
      }
      if (data != nullptr && held_) std::copy_n(data, size, out);
    }
    return objective;
  }

  Execution execution_;
  Bands bands_;
  Index stride_;
  bool held_;
  double alpha_;
  bool watched_;
  double step_ = 0;
  std::vector<RowStencil> stencils_;
  std::vector<double> weights_;
  std::optional<LatticeConjugates> conjugates_;
  std::vector<double> objectives_;
  /// [worker][equation]
  std::vector<std::vector<ResidualWindow>> windows_;
};

void require_options(const RefineOptions& options) {
  require_equations(options.equations);
  if (!(options.alpha >= 0)) {
    throw std::invalid_argument(message("alpha must be 0 or more, not ", options.alpha));
  }
  if (options.iterations < 0) {
    throw std::invalid_argument(message("iterations must be 0 or more, not ", options.iterations));
  }
  if (!(options.tolerance >= 0)) {
    throw std::invalid_argument(message("tolerance must be 0 or more, not ", options.tolerance));
  }
}

void require_estimate(Input estimate, Input sinogram, const FanBeam& geometry, Index measured,
                      const Execution& execution) {
  if (estimate.slices != sinogram.slices) {
    throw DataError(message("the estimate has ", estimate.slices, " slices, but the sinogram has ",
                            sinogram.slices));
  }
  const std::optional<Index> stride = lattice_stride(geometry, measured);
  if (!stride) {
    throw GeometryError(message(
        "refine needs every k-th view of a lattice: an arc whose pi / channel_angle is a multiple ",
        "of its ", measured,
        " views; resample the scan with to_lattice, and take every k-th view"));
  }
  require_sinogram(estimate, geometry.with_views(*stride * measured), execution,
                   "the estimate, which lies on the dense lattice,");
}

}  // namespace

void refine(Input estimate, Input sinogram, const FanBeam& geometry, Output result,
            const RefineOptions& options, const Execution& execution) {
  require_options(options);
  const EvenTurn sparse = require_even_turn(geometry, "refine");
  require_sinogram(sinogram, geometry, execution);
  require_estimate(estimate, sinogram, geometry, sparse.views, execution);
  require_output(result, estimate, estimate.rows, estimate.cols);
  require_output(result, sinogram, estimate.rows, estimate.cols);

  const EvenTurn dense{.views = estimate.rows, .start = sparse.start, .sense = sparse.sense};
  Landweber solver(geometry, dense, dense.views / sparse.views, options, execution);
  const Plane spare(result.rows, result.cols);
  const Index steps = options.iterations;
  // A pass yields the objective of the iterate that it reads, so the last one costs one more.
  const Index passes = options.callback ? steps + 1 : steps;
  const auto refine_slice = [&](Index slice) {
    const Input measured = sinogram.slice(slice);
    const Output out = result.slice(slice);
    // Iterates alternate between two planes, such that the last lands in the output.
    const auto room = [&](Index step) -> Output { return (steps - step) % 2 == 0 ? out : spare; };
    Input current = solver.start(estimate.slice(slice), measured, room(0));
    double previous = 0;
    for (Index step = 0; step < passes; ++step) {
      report(execution, slice * passes + step, result.slices * passes);
      const double objective = solver.advance(current, measured, room(step + 1));
      if (options.callback) options.callback(step, objective);
      const bool settled = step > 0 && previous - objective <= options.tolerance * previous;
      if (step == steps || (options.tolerance > 0 && settled)) break;
      previous = objective;
      current = room(step + 1);
    }
    if (current.data != out.data) std::copy_n(current.data, out.size(), out.data);
  };
  with_team(execution, [&] {
    for (Index slice = 0; slice < result.slices; ++slice) refine_slice(slice);
  });
  report(execution, result.slices * passes, result.slices * passes);
}

}  // namespace clce
