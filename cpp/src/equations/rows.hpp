// A stencil and its transpose, applied one view at a time so that the work stays in cache.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdlib>
#include <utility>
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

/// A weighted sum of any number of rows. It is in `out` after finish().
class RowSum {
 public:
  RowSum(float* out, Index size) : out_(out), size_(size) {}

  void add(const float* values, float weight) {
    if (count_ == TapKernels::max_taps) {
      finish();
      taps_[0] = {out_, 1};
      count_ = 1;
    }
    taps_[count_++] = {values, weight};
  }
  void finish() const { kernels<TapKernels>().sum[count_](taps_.data(), out_, size_); }

 private:
  float* out_;
  Index size_;
  std::array<Tap, TapKernels::max_taps> taps_{};
  int count_ = 0;
};

/// Terms placed on a scan. Falling angles mirror them, which equals flipping the scan.
struct RowStencil {
  RowStencil(std::vector<Term> rising, const EvenTurn& turn, Index channels)
      : terms(std::move(rising)), views(turn.views), channels(channels), end(channels) {
    for (Term& term : terms) {
      term.view *= turn.sense;
      reach = std::max<Index>(reach, std::abs(term.view));
      begin = std::clamp<Index>(-term.channel, begin, channels);
      end = std::min(end, channels - term.channel);
    }
    end = std::max(begin, end);
  }

  /// Writes the channels of `out` that have an equation. `view` may lie outside the turn.
  void apply(Input sinogram, Index view, float* out) const {
    if (begin == end) return;
    RowSum sum(out + begin, end - begin);
    for (const Term& term : terms) {
      Index source = view + term.view;
      if (source < 0 || source >= views) source = wrap(source, views);
      sum.add(sinogram.row(source) + begin + term.channel, static_cast<float>(term.weight));
    }
    sum.finish();
  }

  std::vector<Term> terms;
  Index views;
  Index channels;
  /// The channels that have an equation.
  Index begin = 0;
  Index end;
  /// How many views the terms go either way.
  Index reach = 0;
};

/// The few views of a residual that its transpose needs at once, with zeros round the equations.
class ResidualWindow {
 public:
  explicit ResidualWindow(const RowStencil& stencil)
      : stencil_(&stencil),
        margin_(round_up(stencil.begin + stencil.channels - stencil.end, 16)),
        stride_(round_up(stencil.channels, 16) + 2 * margin_),
        slots_(static_cast<Index>(std::bit_ceil<std::size_t>(2 * stencil.reach + 1))),
        values_(slots_ * stride_, 0) {}

  /// Starts a run of rising views.
  void seek(Index view) { next_ = view - stencil_->reach; }

  /// Adds scale * (the transpose at `view`) to `sum`. fill(view, row) is asked, once in a run, for
  /// the channels of each residual view that have an equation.
  template <class Fill>
  void add_transpose(RowSum& sum, Index view, double scale, const Fill& fill) {
    if (stencil_->begin == stencil_->end) return;
    for (; next_ <= view + stencil_->reach; ++next_) fill(next_, row(next_));
    for (const Term& term : stencil_->terms) {
      sum.add(row(view - term.view) - term.channel, static_cast<float>(scale * term.weight));
    }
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
