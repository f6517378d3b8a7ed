#include "equations/rows.hpp"

#include <bit>
#include <cmath>
#include <cstdlib>
#include <utility>

namespace clce {
namespace {

/// Whether sorted terms are three second differences along the channels.
bool is_bent(const std::vector<Term>& terms) {
  bool bent = terms.size() == 9;
  for (std::size_t i = 0; bent && i < terms.size(); ++i) {
    const Term& first = terms[i / 3 * 3];
    const int step = static_cast<int>(i % 3);
    bent = terms[i].view == first.view && terms[i].channel == first.channel + step &&
           terms[i].weight == first.weight * (step == 1 ? -2 : 1);
  }
  return bent;
}

std::vector<Term> oriented(std::vector<Term> terms, int direction) {
  for (Term& term : terms) term.view *= direction;
  std::ranges::stable_sort(terms, {}, &Term::view);
  return terms;
}

}  // namespace

TermSum::TermSum(std::vector<Term> terms)
    : terms_(std::move(terms)), is_second_difference_(is_bent(terms_)) {
  if (!is_second_difference_) return;
  terms_ = {terms_[1], terms_[4], terms_[7]};
  for (Term& middle : terms_) middle.weight /= -2;
}

RowStencil::RowStencil(const std::vector<Term>& terms, const EvenTurn& turn, Index channels)
    : sum(oriented(terms, turn.sense)), views(turn.views), channels(channels), end(channels) {
  for (const Term& term : terms) {
    begin = std::max<Index>(begin, -term.channel);
    end = std::min(end, channels - term.channel);
    reach = std::max<Index>(reach, std::abs(term.view));
    norm += std::abs(term.weight);
  }
  if (begin >= end) {  // The detector is too narrow for any equation.
    sum = TermSum({});
    begin = end = 0;
  }
}

void RowStencil::apply(Input sinogram, Index view, float* out) const {
  const auto place = [&](const Term& term) {
    Index source = view + term.view;
    if (source < 0 || source >= views) source = wrap(source, views);
    return sinogram.row(source) + begin + term.channel;
  };
  sum(place, 1, nullptr, out + begin, end - begin);
}

ResidualWindow::ResidualWindow(const RowStencil& stencil)
    : stencil_(&stencil),
      margin_(round_up(stencil.begin + stencil.channels - stencil.end, 16)),
      stride_(round_up(stencil.channels, 16) + 2 * margin_),
      slots_(static_cast<Index>(std::bit_ceil<std::size_t>(2 * stencil.reach + 1))),
      values_(slots_ * stride_, 0) {}

}  // namespace clce
