#include "completion/solver.hpp"

#include <algorithm>
#include <array>

#include "support/parallel.hpp"

namespace clce {
namespace {

struct Weight {
  DoubleLanes re;
  DoubleLanes im;
};

// (-1)^l for the lanes of a batch, which starts at an even residue.
DoubleLanes parities(const Layout& layout, Index alias) {
  const double first = alias * layout.views % 2 == 0 ? 1 : -1;
  return {first, -first, first, -first, first, -first, first, -first};
}

// The system of one group, for one batch of residues. Row 2s is the bin of slot s, and row 2s + 1
// its negative. One more row, kept at 0, stands for every bin that was not measured.
class System {
 public:
  explicit System(const Layout& layout)
      : layout_(layout),
        size_(2 * layout.slots()),
        reach_(layout.cyclic ? size_ - 1 : std::min(size_ - 1, 2 * layout.max_alias() + 1)),
        entries_((size_ + 1) * (reach_ + 1)),
        re_(size_ + 1),
        im_(size_ + 1) {}

  void solve(const Prior& prior, double noise, const ComplexLanes* spectrum, Index batch,
             Index group) {
    first_residue_ = batch * fft_lanes;
    group_ = group;
    std::fill_n(entries_.data(), entries_.size(), DoubleLanes{});
    for_each_link([&](const Link& link) {
      const LinkValues variance = prior.variances(link.frequency, link.harmonic);
      DoubleLanes& first = entry(link.first, link.first);
      DoubleLanes& second = entry(link.second, link.second);
      DoubleLanes& both = entry(link.first, link.second);
      for (int i = 0; i < fft_lanes; ++i)
        first.lane[i] += variance.shared.lane[i] + variance.own.lane[i];
      for (int i = 0; i < fft_lanes; ++i)
        second.lane[i] += variance.shared.lane[i] + variance.own.lane[i];
      for (int i = 0; i < fft_lanes; ++i)
        both.lane[i] += link.parity.lane[i] * variance.shared.lane[i];
    });
    for (Index row = 0; row <= size_; ++row) {
      ComplexLanes value =
          is_measured(row) ? spectrum[wrap(bin(row), layout_.length)] : ComplexLanes{};
      DoubleLanes& diagonal = entry(row, row);
      for (int i = 0; i < fft_lanes; ++i) {
        // Lines that were measured twice make the matrix singular without noise, but for this.
        diagonal.lane[i] = diagonal.lane[i] * (1 + 1e-13) + noise + 1e-30;
        re_[row].lane[i] = value.re(i);
        im_[row].lane[i] = value.im(i);
      }
    }
    const BandKernels& band = kernels<BandKernels>();
    band.factor(matrix());
    band.solve(matrix(), re_.data());
    band.solve(matrix(), im_.data());
  }

  // The first and last groups hold each of their bins twice. The two weights are equal but for
  // rounding, which is large and opposite where the matrix is nearly singular.
  void add_weights(Weight* weights) const {
    const double share = group_ == 0 || group_ == layout_.groups() - 1 ? 0.5 : 1;
    for (Index row = 0; row < size_; ++row) {
      if (!is_measured(row)) continue;
      Weight& weight = weights[wrap(bin(row), layout_.length)];
      for (int i = 0; i < fft_lanes; ++i) weight.re.lane[i] += share * re_[row].lane[i];
      for (int i = 0; i < fft_lanes; ++i) weight.im.lane[i] += share * im_[row].lane[i];
    }
  }

  // The two terms of the likelihood's gradient in each log variance: S |a.w|^2 and S a.C^-1 a.
  void add_evidence(const FittedPrior& prior, FittedPrior::Evidence& evidence) {
    kernels<BandKernels>().invert(matrix(), &entry(size_, size_));
    entry(size_, size_) = {};
    const Index lanes = std::min<Index>(fft_lanes, layout_.residues() - first_residue_);
    for_each_link([&](const Link& link) {
      const LinkValues variance = prior.variances(link.frequency, link.harmonic);
      const DoubleLanes first = entry(link.first, link.first);
      const DoubleLanes second = entry(link.second, link.second);
      const DoubleLanes both = entry(link.first, link.second);
      LinkValues seen{};
      LinkValues expected{};
      for (int i = 0; i < fft_lanes; ++i) {
        const double parity = link.parity.lane[i];
        const double re = re_[link.first].lane[i];
        const double im = im_[link.first].lane[i];
        const double other_re = parity * re_[link.second].lane[i];
        const double other_im = parity * im_[link.second].lane[i];
        const double shared = i < lanes ? variance.shared.lane[i] : 0;
        const double own = i < lanes ? variance.own.lane[i] : 0;
        seen.shared.lane[i] = shared * (square(re + other_re) + square(im + other_im));
        seen.own.lane[i] = own * (square(re) + square(im) + square(other_re) + square(other_im));
        expected.shared.lane[i] =
            shared * (first.lane[i] + second.lane[i] + 2 * parity * both.lane[i]);
        expected.own.lane[i] = own * (first.lane[i] + second.lane[i]);
      }
      prior.add_evidence(link.frequency, link.harmonic, seen, expected, evidence);
    });
  }

 private:
  struct Link {
    Index first;
    Index second;
    Index frequency;
    Index harmonic;
    const DoubleLanes& parity;
  };

  [[nodiscard]] BandMatrix matrix() const { return {entries_.data(), size_, reach_}; }
  [[nodiscard]] Index bin(Index row) const {
    return layout_.bin(group_, row / 2) * (row % 2 == 0 ? 1 : -1);
  }
  [[nodiscard]] bool is_measured(Index row) const {
    return row >= 0 && row < size_ && layout_.measured(bin(row));
  }
  [[nodiscard]] DoubleLanes& entry(Index a, Index b) const {
    if (a == size_ || b == size_) return entries_[size_ * (reach_ + 1)];
    return entries_[std::min(a, b) * (reach_ + 1) + std::abs(a - b)];
  }

  template <class Visit>
  void for_each_link(const Visit& visit) const {
    const Index slots = layout_.slots();
    for (Index alias = -layout_.max_alias(); alias <= layout_.max_alias(); ++alias) {
      const Index harmonic = first_residue_ + alias * layout_.views;
      if (harmonic >= layout_.harmonic_limit || harmonic + fft_lanes <= -layout_.harmonic_limit)
        continue;
      const DoubleLanes parity = parities(layout_, alias);
      const Index overhang = layout_.cyclic ? 0 : alias;
      for (Index slot = std::min<Index>(overhang, 0); slot < slots + std::max<Index>(overhang, 0);
           ++slot) {
        const Index other = layout_.cyclic ? wrap(slot - alias, slots) : slot - alias;
        const Index first = is_measured(2 * slot) ? 2 * slot : size_;
        const Index second = is_measured(2 * other + 1) ? 2 * other + 1 : size_;
        if (first == size_ && second == size_) continue;
        visit(Link{first, second, layout_.frequency(layout_.bin(group_, slot), alias), harmonic,
                   parity});
      }
    }
  }

  const Layout& layout_;
  Index size_;
  Index reach_;
  Index first_residue_ = 0;
  Index group_ = 0;
  Buffer<DoubleLanes> entries_;
  Buffer<DoubleLanes> re_;
  Buffer<DoubleLanes> im_;
};

// Runs work(system, task) on every solved system. A task is a fixed run of them, so that sums
// kept by task do not depend on the threads.
constexpr Index task_count = 32;

template <class Work>
void for_each_system(const Layout& layout, const Buffer<ComplexLanes>& spectra, const Prior& prior,
                     double noise, const Execution& execution, const Work& work) {
  const Index total = spectra.size() / layout.length * layout.groups();
  const Index tasks = std::min(task_count, total);
  parallel_for(execution, tasks, [&](Index task, int) {
    System system(layout);
    for (Index i = total * task / tasks; i < total * (task + 1) / tasks; ++i) {
      const Index batch = i / layout.groups();
      system.solve(prior, noise, &spectra[batch * layout.length], batch, i % layout.groups());
      work(system, task, batch);
    }
  });
}

Buffer<Weight> solve_weights(const Layout& layout, const Buffer<ComplexLanes>& spectra,
                             const Prior& prior, double noise, const Execution& execution) {
  Buffer<Weight> weights(spectra.size(), Weight{});
  for_each_system(layout, spectra, prior, noise, execution,
                  [&](const System& system, Index, Index batch) {
                    system.add_weights(&weights[batch * layout.length]);
                  });
  return weights;
}

}  // namespace

Solver::Solver(const Layout& layout, Transforms& transforms, Input samples,
               const Execution& execution)
    : layout_(layout),
      transforms_(transforms),
      execution_(execution),
      spectra_(transforms.analyse(samples)) {}

std::vector<double> Solver::power() const {
  std::vector<double> power;
  for (Index bin = 0; 2 * bin * layout_.oversampling <= layout_.length; ++bin) {
    double sum = 0;
    for (Index batch = 0; batch < transforms_.batches(); ++batch) {
      for (const Index place : {bin, wrap(-bin, layout_.length)}) {
        for (const float part : spectra_[batch * layout_.length + place].parts)
          sum += square<double>(part);
      }
    }
    power.push_back(sum / (2 * layout_.residues()));
  }
  return power;
}

FittedPrior::Evidence Solver::weigh(const FittedPrior& prior, double noise) const {
  std::vector<FittedPrior::Evidence> by_task(task_count);
  for_each_system(
      layout_, spectra_, prior, noise, execution_,
      [&](System& system, Index task, Index) { system.add_evidence(prior, by_task[task]); });
  FittedPrior::Evidence total{};
  for (const auto& evidence : by_task) {
    for (std::size_t knot = 0; knot < total.size(); ++knot) {
      total[knot].seen_shared += evidence[knot].seen_shared;
      total[knot].expected_shared += evidence[knot].expected_shared;
      total[knot].seen_own += evidence[knot].seen_own;
      total[knot].expected_own += evidence[knot].expected_own;
    }
  }
  return total;
}

void Solver::misfit(const Prior& prior, double noise, Output samples) const {
  const Buffer<Weight> weights = solve_weights(layout_, spectra_, prior, noise, execution_);
  const auto source = [&](Index batch, Index, ComplexLanes* bins) {
    for (Index bin = 0; bin < layout_.length; ++bin) {
      const Weight& weight = weights[batch * layout_.length + bin];
      for (int i = 0; i < fft_lanes; ++i) {
        bins[bin].re(i) = static_cast<float>(noise * weight.re.lane[i]);
        bins[bin].im(i) = static_cast<float>(noise * weight.im.lane[i]);
      }
    }
  };
  transforms_.synthesise(source, 0, 0, samples);
}

void Solver::estimate(const Prior& prior, double noise, Output samples, double rotation) const {
  const Index length = layout_.length;
  const Buffer<Weight> weights = solve_weights(layout_, spectra_, prior, noise, execution_);
  const Weight unmeasured{};
  const auto source = [&](Index batch, Index alias, ComplexLanes* bins) {
    const auto weight_of = [&](Index bin) -> const Weight& {
      return layout_.measured(bin) ? weights[batch * length + wrap(bin, length)] : unmeasured;
    };
    const DoubleLanes parity = parities(layout_, alias);
    for (Index bin = -length / 2; bin < length / 2; ++bin) {
      ComplexLanes& out = bins[bin < 0 ? bin + length : bin];
      out = {};
      if (!layout_.measured(bin)) continue;
      const LinkValues variance =
          prior.variances(layout_.frequency(bin, alias), batch * fft_lanes + alias * layout_.views);
      const Weight& here = weight_of(bin);
      const Weight& there = weight_of(alias * layout_.shift - bin);
      for (int i = 0; i < fft_lanes; ++i) {
        const auto part = [&](double near, double far) {
          return static_cast<float>(variance.shared.lane[i] * (near + parity.lane[i] * far) +
                                    variance.own.lane[i] * near);
        };
        out.re(i) = part(here.re.lane[i], there.re.lane[i]);
        out.im(i) = part(here.im.lane[i], there.im.lane[i]);
      }
    }
  };
  transforms_.synthesise(source, layout_.max_alias(), rotation, samples);
}

}  // namespace clce
