#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <vector>

#include "clce/equations.hpp"
#include "clce/error.hpp"
#include "equations/lattice_scan.hpp"
#include "equations/rows.hpp"
#include "equations/table.hpp"
#include "support/checks.hpp"
#include "support/message.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

RowStencil place(const std::vector<Term>& terms, const FanBeam& geometry) {
  return {terms, require_lattice(geometry), geometry.channels()};
}

/// Runs task(slice, first view, end view, task number) over every band of a stack.
template <class Task>
void for_each_band(Input stack, const Execution& execution, const Task& task) {
  const Bands bands(stack.rows, stack.cols);
  parallel_for(execution, stack.slices * bands.count(), [&](Index index, int) {
    const Index band = index % bands.count();
    task(index / bands.count(), bands.begin(band), bands.end(band), index);
  });
  report(execution, stack.slices, stack.slices);
}

void evaluate(const RowStencil& stencil, Input sinogram, Output result,
              const Execution& execution) {
  for_each_band(sinogram, execution, [&](Index slice, Index begin, Index end, Index) {
    for (Index view = begin; view < end; ++view) {
      float* row = result.slice(slice).row(view);
      std::fill(row, row + stencil.begin, 0.0F);
      stencil.apply(sinogram.slice(slice), view, row);
      std::fill(row + stencil.end, row + result.cols, 0.0F);
    }
  });
}

struct Totals {
  double error = 0;
  double relative_error = 0;
  Index above_cutoff = 0;
};

}  // namespace

void residual(Input sinogram, const FanBeam& geometry, int equation, Output result,
              const Smoothing& smoothing, const Execution& execution) {
  const RowStencil rows = place(stencil(equation, smoothing), geometry);
  require_sinogram(sinogram, geometry, execution);
  require_output(result, sinogram, sinogram.rows, sinogram.cols);
  evaluate(rows, sinogram, result, execution);
}

void residual_transpose(Input values, const FanBeam& geometry, int equation, Output result,
                        const Smoothing& smoothing, const Execution& execution) {
  const RowStencil rows = place(stencil(equation, smoothing), geometry);
  require_sinogram(values, geometry, execution, "the residual");
  require_output(result, values, values.rows, values.cols);
  for_each_band(values, execution, [&](Index slice, Index begin, Index end, Index) {
    const auto fill = [&](Index view, float* row) {
      const Index first = wrap(view, rows.views);
      const float* from = values.slice(slice).row(first);
      std::copy(from + rows.begin, from + rows.end, row + rows.begin);
      if (first + rows.views == values.rows - 1) {  // The last view repeats this one's equations.
        const float* last = values.slice(slice).row(rows.views);
        for (Index n = rows.begin; n < rows.end; ++n) row[n] += last[n];
      }
    };
    ResidualWindow window(rows);
    window.seek(begin);
    for (Index view = begin; view < end; ++view) {
      float* out = result.slice(slice).row(view);
      if (view < rows.views) {
        window.add_transpose(view, 1, nullptr, out, fill);
      } else {
        std::fill_n(out, result.cols, 0.0F);
      }
    }
  });
}

void sides(Input sinogram, const FanBeam& geometry, int equation, Output left, Output right,
           const Smoothing& smoothing, const Execution& execution) {
  RowStencil left_rows = place(side_terms(equation, Side::left, smoothing), geometry);
  RowStencil right_rows = place(side_terms(equation, Side::right, smoothing), geometry);
  require_sinogram(sinogram, geometry, execution);
  require_output(left, sinogram, sinogram.rows, sinogram.cols);
  require_output(right, sinogram, sinogram.rows, sinogram.cols);
  require_output(right, left, sinogram.rows, sinogram.cols);
  // One side alone is no equation.
  left_rows.begin = right_rows.begin = std::max(left_rows.begin, right_rows.begin);
  left_rows.end = right_rows.end =
      std::max(left_rows.begin, std::min(left_rows.end, right_rows.end));
  evaluate(left_rows, sinogram, left, quiet(execution));
  evaluate(right_rows, sinogram, right, execution);
}

Consistency consistency(Input sinogram, const FanBeam& geometry, int equation,
                        const Smoothing& smoothing, double cutoff, const Execution& execution) {
  const RowStencil rows = place(stencil(equation, smoothing), geometry);
  require_sinogram(sinogram, geometry, execution);
  if (sinogram.slices == 0) throw DataError("the sinogram has no slices to take a mean over");
  if (!std::isfinite(cutoff) || cutoff < 0) {
    throw std::invalid_argument(message("cutoff must be finite and not negative, not ", cutoff));
  }
  std::vector<Totals> parts(sinogram.slices * Bands(sinogram.rows, sinogram.cols).count());
  for_each_band(sinogram, execution, [&](Index slice, Index begin, Index end, Index index) {
    std::vector<float> errors(sinogram.cols);
    Totals part;
    for (Index view = begin; view < std::min(end, rows.views); ++view) {
      rows.apply(sinogram.slice(slice), view, errors.data());
      const float* values = sinogram.slice(slice).row(view);
      for (Index n = 0; n < sinogram.cols; ++n) {
        const double error = std::abs(errors[n]);
        part.error += error;
        if (values[n] <= cutoff) continue;
        part.relative_error += error / values[n];
        ++part.above_cutoff;
      }
    }
    parts[index] = part;
  });
  Totals all;
  for (const Totals& part : parts) {
    all.error += part.error;
    all.relative_error += part.relative_error;
    all.above_cutoff += part.above_cutoff;
  }
  return {.mae = all.error / (sinogram.slices * rows.views * sinogram.cols),
          .mpe = all.above_cutoff > 0 ? 100 * all.relative_error / all.above_cutoff
                                      : std::numeric_limits<double>::quiet_NaN()};
}

}  // namespace clce
