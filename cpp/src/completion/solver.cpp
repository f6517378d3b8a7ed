#include "completion/solver.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <span>

#include "support/parallel.hpp"

namespace clce {
namespace {

// The system of one group, for one batch of residues.
class System {
 public:
  System(const Layout& layout, const LinkGroups& shape)
      : layout_(layout),
        shape_(shape),
        variances_((2 * layout.max_alias() + 1) * (layout.slots() + layout.max_alias())),
        entries_((shape.size() + 1) * (shape.reach() + 1)),
        re_(shape.size() + 1),
        im_(shape.size() + 1) {}

  void solve(const Prior& prior, double noise, const ComplexLanes* spectra, Index batch,
             const LinkGroup& group) {
    group_ = &group;
    batch_ = batch;
    const auto residue = static_cast<int>(batch * fft_lanes);
    const auto first = std::ranges::partition_point(group.links, [&](const Link& link) {
      return residue + link.harmonic + fft_lanes <= -layout_.harmonic_limit;
    });
    const auto end = std::partition_point(first, group.links.end(), [&](const Link& link) {
      return layout_.holds(residue + link.harmonic);
    });
    links_ = {std::to_address(first), end - first, residue};
    prior.look_up(links_, variances_.data());
    std::fill_n(entries_.data(), entries_.size(), DoubleLanes{});
    kernels<LinkKernels>().assemble(links_, variances_.data(), entries_.data());
    for (Index row = 0; row <= shape_.size(); ++row) {
      const ComplexLanes value =
          bin(row) >= 0 ? spectra[batch * layout_.length + bin(row)] : ComplexLanes{};
      DoubleLanes& diagonal = entries_[shape_.entry(row, row)];
      // Lines that were measured twice make the matrix singular without noise, but for this.
      for (double& entry : diagonal.lane) entry = entry * (1 + 1e-13) + noise + 1e-30;
      std::copy_n(value.parts, fft_lanes, re_[row].lane);
      std::copy_n(value.parts + fft_lanes, fft_lanes, im_[row].lane);
    }
    const BandKernels& band = kernels<BandKernels>();
    band.factor(matrix());
    band.solve(matrix(), re_.data());
    band.solve(matrix(), im_.data());
  }

  [[nodiscard]] Index batch() const { return batch_; }
  /// Where a row's bin is stored, or -1.
  [[nodiscard]] Index bin(Index row) const { return row < shape_.size() ? group_->bins[row] : -1; }

  void add_evidence(const FittedPrior& prior, FittedPrior::Evidence& evidence) const {
    DoubleLanes& spare = entries_[shape_.entry(shape_.size(), shape_.size())];
    kernels<BandKernels>().invert(matrix(), &spare);
    spare = {};
    const auto lanes =
        static_cast<int>(std::min<Index>(fft_lanes, layout_.residues() - links_.first_residue));
    kernels<LinkKernels>().weigh(links_, variances_.data(), entries_.data(),
                                 {re_.data(), im_.data()}, prior.spectrum(), lanes,
                                 evidence.data());
  }

  // Calls visit(link, its alias, whether it rises, the estimates in its two bins).
  template <class Visit>
  void for_each_estimate(const Visit& visit) {
    // A few links at a time, which stay in the first-level cache.
    constexpr Index run = 64;
    std::array<ComplexLanes, 2 * run> estimates;
    const Index skipped = links_.links - group_->links.data();
    const auto views = static_cast<std::int32_t>(layout_.views);
    for (Index first = 0; first < links_.count; first += run) {
      const LinkBatch some{links_.links + first, std::min(run, links_.count - first),
                           links_.first_residue};
      kernels<LinkKernels>().estimate(some, &variances_[first], {re_.data(), im_.data()},
                                      estimates.data());
      for (Index i = 0; i < some.count; ++i) {
        const Link& link = some.links[i];
        visit(link, link.harmonic / views, group_->rises[skipped + first + i], &estimates[2 * i]);
      }
    }
  }

  // The two copies of a bin have equal weights but for rounding, which is large and opposite where
  // the matrix is nearly singular.
  void add_weights(double scale, ComplexLanes* bins) const {
    const double weight = group_->has_copies ? scale / 2 : scale;
    for (Index row = 0; row < shape_.size(); ++row) {
      for (int i = 0; bin(row) >= 0 && i < fft_lanes; ++i) {
        bins[bin(row)].re(i) += static_cast<float>(weight * re_[row].lane[i]);
        bins[bin(row)].im(i) += static_cast<float>(weight * im_[row].lane[i]);
      }
    }
  }

 private:
  [[nodiscard]] BandMatrix matrix() const {
    return {entries_.data(), shape_.size(), shape_.reach()};
  }

  const Layout& layout_;
  const LinkGroups& shape_;
  const LinkGroup* group_ = nullptr;
  Index batch_ = 0;
  LinkBatch links_{};
  Buffer<LinkVariances> variances_;
  Buffer<DoubleLanes> entries_;
  Buffer<DoubleLanes> re_;
  Buffer<DoubleLanes> im_;
};

// A task is a fixed run of systems, so that sums kept by task do not depend on the threads.
Index system_tasks(const Layout& layout, const LinkGroups& shape) {
  return std::clamp<Index>(layout.batches() * std::ssize(shape.groups()) / 8, 1, 64);
}

// Without a shift a group is one frequency. Each row of knots spans a third of its frequencies, so
// a few of them give it enough bins.
std::vector<const LinkGroup*> groups_for_fit(const Layout& layout, const LinkGroups& shape) {
  constexpr Index enough_systems = 1024;
  std::vector<const LinkGroup*> groups;
  for (Index i = 0; i < std::ssize(shape.groups());
       i += layout.shift > 0 ? 1 : 1 + std::min(i * layout.batches() / enough_systems, i / 8))
    groups.push_back(&shape.groups()[i]);
  return groups;
}

// Runs work(system, task) on every solved system, or on those of some rows' batches or some groups.
template <class Work>
void for_each_system(const Layout& layout, const LinkGroups& shape, const ComplexLanes* spectra,
                     const Prior& prior, double noise, const Execution& execution, const Work& work,
                     const HarmonicRows* only = nullptr,
                     const std::vector<const LinkGroup*>& some = {}) {
  const Index first = only != nullptr ? only->first_batch : 0;
  const Index batches = only != nullptr ? only->batches : layout.batches();
  const Index total = batches * (some.empty() ? std::ssize(shape.groups()) : std::ssize(some));
  const Index tasks = system_tasks(layout, shape);
  std::vector<System> systems;
  while (std::ssize(systems) < worker_count(execution, tasks)) systems.emplace_back(layout, shape);
  parallel_for(execution, tasks, [&](Index task, int worker) {
    System& system = systems[worker];
    // A group's batches read the same few rows of the prior.
    for (Index i = total * task / tasks; i < total * (task + 1) / tasks; ++i) {
      system.solve(prior, noise, spectra, first + i % batches,
                   some.empty() ? shape.groups()[i / batches] : *some[i / batches]);
      work(system, task);
    }
  });
}

void add_variances(const LinkVariances* variances, Index count, float shared_copies,
                   float* totals) {
  for (Index i = 0; i < count; ++i) {
#pragma omp simd
    for (int lane = 0; lane < fft_lanes; ++lane)
      totals[i * fft_lanes + lane] +=
          shared_copies * variances[i].shared[lane] + variances[i].own[lane];
  }
}

// For the first `count` frequencies of one alias.
void write_estimates(const LinkVariances* variances, const float* totals, Index count, Index parity,
                     std::span<const ComplexLanes> bins, ComplexLanes* out) {
  ComplexLanes signs;
  std::ranges::fill(signs.parts, 1.0F);
  signs = with_parity(signs, parity);
  for (Index i = 0; i < count; ++i) {
    const float* positive = bins[i].parts;
    const float* negative = bins[i == 0 ? 0 : bins.size() - i].parts;
#pragma omp simd
    for (int re = 0; re < fft_lanes; ++re) {
      const int im = fft_lanes + re;
      const float gain =
          (variances[i].shared[re] + variances[i].own[re] / 2) / totals[i * fft_lanes + re];
      out[i].parts[re] = gain * (positive[re] + signs.parts[re] * negative[re]);
      out[i].parts[im] = gain * (positive[im] + signs.parts[re] * negative[im]);
    }
  }
}

}  // namespace

Solver::Solver(const Layout& layout, const Transforms& transforms, const Execution& execution)
    : layout_(layout),
      transforms_(transforms),
      execution_(execution),
      groups_(layout, execution),
      spectra_(layout.batches() * layout.length) {}

void Solver::load(Input samples) { transforms_.analyse(samples, spectra_.data()); }

std::vector<double> Solver::power() const {
  std::vector<double> power(static_cast<Index>(layout_.length / (2 * layout_.oversampling)) + 1);
  parallel_blocks(execution_, std::ssize(power), 64, [&](Index first, Index end) {
    for (Index batch = 0; batch < layout_.batches(); ++batch) {
      const ComplexLanes* bins = &spectra_[batch * layout_.length];
      for (Index bin = first; bin < end; ++bin) {
        const float* positive = bins[bin].parts;
        const float* negative = bins[bin == 0 ? 0 : layout_.length - bin].parts;
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int i = 0; i < 2 * fft_lanes; ++i) sum += square(positive[i]) + square(negative[i]);
        power[bin] += double{sum} / (2 * layout_.residues());
      }
    }
  });
  return power;
}

void Solver::fit(FittedPrior& prior, double noise) const {
  const Buffer<FittedPrior::Evidence> by_task(system_tasks(layout_, groups_));
  parallel_for(execution_, by_task.size(), [&](Index task, int) { by_task[task] = {}; });
  for_each_system(
      layout_, groups_, spectra_.data(), prior, noise, execution_,
      [&](const System& system, Index task) { system.add_evidence(prior, by_task[task]); }, nullptr,
      groups_for_fit(layout_, groups_));
  prior.update({by_task.data(), static_cast<std::size_t>(by_task.size())});
}

HarmonicRows Solver::blank_rows(Index max_alias, Index stride, Index first_batch,
                                Index most_batches) {
  const Index batches = std::min(most_batches, layout_.batches() - first_batch);
  const Index count = (2 * max_alias + 1) * batches;
  if (rows_.size() < count * stride) rows_ = Buffer<ComplexLanes>(count * stride);
  const HarmonicRows rows{rows_.data(), max_alias, first_batch, batches, stride};
  parallel_for(execution_, count, [&](Index index, int) {
    if (layout_.holds(rows.harmonic(index, layout_.views)))
      std::fill_n(rows.data + index * stride, stride, ComplexLanes{});
  });
  return rows;
}

void Solver::misfit(const Prior& prior, double noise, Output samples) {
  const HarmonicRows rows = blank_rows(0, transforms_.fan_stride());
  for_each_system(
      layout_, groups_, spectra_.data(), prior, noise, execution_,
      [&](const System& system, Index) { system.add_weights(noise, rows.of(0, system.batch())); });
  transforms_.synthesise(rows, 0, samples);
}

void Solver::estimate(const Prior& prior, double noise, Output samples, double rotation) {
  // Many aliases outweigh a small output, so they go a few batches at a time.
  const Index room = std::max<Index>(Index{1} << 17, samples.size() / fft_lanes);
  const Index most =
      std::max<Index>(room / ((2 * layout_.max_alias() + 1) * transforms_.fan_stride()), 1);
  for (Index first = 0; first < layout_.batches(); first += most) {
    const HarmonicRows rows =
        blank_rows(layout_.max_alias(), transforms_.fan_stride(), first, most);
    const auto store = [&](System& system, Index) {
      system.for_each_estimate(
          [&](const Link& link, Index alias, bool, const ComplexLanes* values) {
            ComplexLanes* bins = rows.of(alias, system.batch());
            if (system.bin(link.first_row) >= 0) bins[system.bin(link.first_row)] = values[0];
            if (system.bin(link.second_row) >= 0) bins[system.bin(link.second_row)] = values[1];
          });
    };
    for_each_system(layout_, groups_, spectra_.data(), prior, noise, execution_, store, &rows);
    transforms_.synthesise(rows, rotation, samples);
  }
}

// Each frequency and its negative are a system of two bins. Their sum, with a harmonic's parity,
// holds the aliases of that parity.
void Solver::estimate_straight_rays(const Prior& prior, double noise,
                                    const HarmonicRows& rows) const {
  const Index count = std::ssize(groups_.groups());
  const Index aliases = 2 * rows.max_alias + 1;
  std::vector<Link> links;
  for (Index alias = 0; alias < aliases; ++alias) {
    for (const LinkGroup& group : groups_.groups()) links.push_back(group.links[alias]);
  }
  struct Scratch {
    Buffer<LinkVariances> variances;
    Buffer<float> totals;
  };
  std::vector<Scratch> scratch;
  while (std::ssize(scratch) < worker_count(execution_, layout_.batches()))
    scratch.push_back(
        {Buffer<LinkVariances>(aliases * count), Buffer<float>(2 * count * fft_lanes)});
  parallel_for(execution_, layout_.batches(), [&](Index batch, int worker) {
    const auto& [variances, totals] = scratch[worker];
    const auto residue = static_cast<int>(batch * fft_lanes);
    const auto harmonic = [&](Index alias) { return (alias - rows.max_alias) * layout_.views; };
    const int parities = layout_.views % 2 == 0 ? 1 : 2;
    std::fill_n(totals.data(), totals.size(), static_cast<float>(noise + 1e-30));
    for (Index alias = 0; alias < aliases; ++alias) {
      if (!layout_.holds(residue + harmonic(alias))) continue;
      prior.look_up({&links[alias * count], count, residue}, &variances[alias * count]);
      for (int parity = 0; parity < parities; ++parity) {
        add_variances(&variances[alias * count], count, (harmonic(alias) & 1) == parity ? 2 : 0,
                      &totals[parity * count * fft_lanes]);
      }
    }
    for (Index alias = 0; alias < aliases; ++alias) {
      if (!layout_.holds(residue + harmonic(alias))) continue;
      const Index parity = harmonic(alias) & 1;
      write_estimates(&variances[alias * count], &totals[parity * count * fft_lanes], count, parity,
                      {&spectra_[batch * layout_.length], static_cast<std::size_t>(layout_.length)},
                      rows.of(alias - rows.max_alias, batch));
    }
  });
}

void Solver::estimate_parallel(const Prior& prior, double noise, Output samples) {
  const HarmonicRows rows = blank_rows(layout_.max_alias(), transforms_.parallel_stride());
  if (layout_.shift == 0) {
    estimate_straight_rays(prior, noise, rows);
    transforms_.synthesise_parallel(rows, samples);
    return;
  }
  for_each_system(
      layout_, groups_, spectra_.data(), prior, noise, execution_, [&](System& system, Index) {
        system.for_each_estimate(
            [&](const Link& link, Index alias, bool rises, const ComplexLanes* values) {
              if (2 * link.frequency > layout_.length) return;
              const ComplexLanes positive = values[rises ? 0 : 1];
              const ComplexLanes negative = with_parity(values[rises ? 1 : 0], link.harmonic);
              ComplexLanes& mean = rows.of(alias, system.batch())[link.frequency];
              for (int i = 0; i < 2 * fft_lanes; ++i)
                mean.parts[i] = (positive.parts[i] + negative.parts[i]) / 2;
            });
      });
  transforms_.synthesise_parallel(rows, samples);
}

}  // namespace clce
