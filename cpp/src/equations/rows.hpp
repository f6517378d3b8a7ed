// A stencil and its transpose, applied one view at a time so that the work stays in cache.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "clce/equations.hpp"
#include "kernels/taps.hpp"
#include "support/buffer.hpp"
#include "support/numbers.hpp"

namespace clce {

/// Runs of views that are one task each. They depend on the shape alone, and so do sums over them.
class Bands {
 public:
  Bands(Index views, Index channels)
      : views_(views), height_(std::max<Index>(32, 65536 / channels)) {}

  [[nodiscard]] Index count() const { return ceil_div(views_, height_); }
  [[nodiscard]] Index begin(Index band) const { return band * height_; }
  [[nodiscard]] Index end(Index band) const { return std::min(views_, begin(band + 1)); }

 private:
  Index views_;
  Index height_;
};

/// out = base + scale * (sum of weight * place(term)), where place() finds a term's values. A null
/// base is 0, and it may be `out`.
class TermSum {
 public:
  explicit TermSum(std::vector<Term> terms);

  template <class Place>
  void operator()(const Place& place, double scale, const float* base, float* out,
                  Index size) const {
    std::array<Tap, TapKernels::max_taps> taps;  // NOLINT(*-member-init): set before each use
    int count = 0;
    for (const Term& term : terms_) {
      if (count == TapKernels::max_taps - 1) {
        sum(taps.data(), count, base, out, size);
        base = out;
        count = 0;
      }
      taps[count++] = {place(term), static_cast<float>(scale * term.weight)};
    }
    sum(taps.data(), count, base, out, size);
  }

 private:
  void sum(Tap* taps, int count, const float* base, float* out, Index size) const {
    if (is_second_difference_) return kernels_->second_difference(taps, base, out, size);
    // The base comes last, so that the small terms are not each rounded against it.
    if (base != nullptr) taps[count++] = {base, 1};
    kernels_->sum[count](taps, out, size);
  }

  std::vector<Term> terms_;
  /// Each term stands for a second difference along the channels, as in cLCE 6, 7 and 9.
  bool is_second_difference_;
  const TapKernels* kernels_ = &kernels<TapKernels>();
};

/// Terms placed on a scan. Falling angles mirror them, which equals flipping the scan.
struct RowStencil {
  RowStencil(const std::vector<Term>& terms, const EvenTurn& turn, Index channels);

  /// Writes the channels of `out` that have an equation. `view` may lie outside the turn.
  void apply(Input sinogram, Index view, float* out) const;

  TermSum sum;
  Index views;
  Index channels;
  /// The channels that have an equation.
  Index begin = 0;
  Index end;
  /// How many views the terms go either way.
  Index reach = 0;
  /// The sum of |weight|, which bounds the operator's norm.
  double norm = 0;
};

/// The few views of a residual that its transpose needs at once, with zeros round the equations.
/// Each has a cache line of its own, as threads keep theirs side by side.
class alignas(64) ResidualWindow {
 public:
  explicit ResidualWindow(const RowStencil& stencil);

  /// Starts a run of rising views.
  void seek(Index view) { next_ = view - stencil_->reach; }

  /// out = base + scale * (the transpose at `view`). fill(view, row) is asked, once in a run, for
  /// the channels of each residual view that have an equation.
  template <class Fill>
  void add_transpose(Index view, double scale, const float* base, float* out, const Fill& fill) {
    for (; next_ <= view + stencil_->reach; ++next_) fill(next_, row(next_));
    const auto place = [&](const Term& term) { return row(view - term.view) - term.channel; };
    stencil_->sum(place, scale, base, out, stencil_->channels);
  }

  /// The first equation is put on a cache line, where stores are fastest.
  [[nodiscard]] float* row(Index view) const {
    return values_.data() + (view & (slots_ - 1)) * stride_ + margin_ - stencil_->begin;
  }

 private:
  const RowStencil* stencil_;
  Index margin_;
  Index stride_;
  Index slots_;
  Buffer<float> values_;
  Index next_ = 0;
};

}  // namespace clce
