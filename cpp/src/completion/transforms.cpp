#include "completion/transforms.hpp"

#include <algorithm>
#include <cmath>
#include <complex>

#include "support/parallel.hpp"

namespace clce {
namespace {

// value * wave, or with the wave's conjugate for sign -1.
ComplexLanes turned(ComplexLanes value, ComplexLanes wave, float sign) {
  ComplexLanes result;
  for (int lane = 0; lane < fft_lanes; ++lane) {
    result.re(lane) = value.re(lane) * wave.re(lane) - sign * value.im(lane) * wave.im(lane);
    result.im(lane) = value.im(lane) * wave.re(lane) + sign * value.re(lane) * wave.im(lane);
  }
  return result;
}

}  // namespace

Transforms::Transforms(const Layout& layout, const Execution& execution)
    : layout_(layout),
      execution_(execution),
      to_samples_(std::ssize(layout.channel_samples), layout.sample_channels),
      to_channels_(samples(), layout.channel_samples),
      sparse_fft_(layout.views),
      fan_fft_(layout.length),
      residue_waves_(batches() * samples()) {
  parallel_for(execution, batches(), [&](Index batch, int) {
    for (int lane = 0; lane < fft_lanes; ++lane) {
      const double phase = (batch * fft_lanes + lane) * layout.step;
      const std::complex<double> turn = std::polar(1.0, phase);
      std::complex<double> wave = std::polar(1.0, phase * layout.first_sample);
      for (Index n = 0; n < samples(); ++n, wave *= turn) {
        residue_waves_[batch * samples() + n].re(lane) = static_cast<float>(wave.real());
        residue_waves_[batch * samples() + n].im(lane) = static_cast<float>(wave.imag());
      }
    }
  });
}

void Transforms::resample(const SincSampler& sampler, Input from, double scale, Output to) const {
  parallel_for(execution_, to.rows, [&](Index view, int) {
    float* row = to.row(view);
    sampler.apply(from.row(view), row);
    for (Index n = 0; n < to.cols; ++n) row[n] = static_cast<float>(row[n] * scale);
  });
}

void Transforms::to_samples(Input views, double scale, Output samples) const {
  resample(to_samples_, views, scale, samples);
}

void Transforms::to_channels(Input samples, double scale, Output views) const {
  resample(to_channels_, samples, scale, views);
}

// Fills the samples off the detector, without a step and as conjugate rays would have them: first
// the short side from the long one, then the gap between the two edges.
void Transforms::extend(ComplexLanes* row) const {
  const auto at = [&](Index n) -> ComplexLanes& { return row[wrap(n, layout_.length)]; };
  const Index reach = std::max(-layout_.first_sample, layout_.last_sample);
  const Index edge = reach == layout_.last_sample ? layout_.first_sample : layout_.last_sample;
  const Index outward = reach == layout_.last_sample ? -1 : 1;
  for (Index d = 1; std::abs(edge) + d <= reach; ++d) {
    const Index n = edge + outward * d;
    const float fade = std::exp(-square(static_cast<float>(d) / 16));
    for (int part = 0; part < 2 * fft_lanes; ++part) {
      const float parity = part % 2 == 0 ? 1 : -1;
      const float step = at(edge).parts[part] - parity * at(-edge).parts[part];
      at(n).parts[part] = parity * at(-n).parts[part] + fade * step;
    }
  }
  const Index gap = layout_.length - 2 * reach;
  for (Index d = 1; d < gap; ++d) {
    const auto share = static_cast<float>(square(std::sin(pi / 2 * d / gap)));
    for (int part = 0; part < 2 * fft_lanes; ++part) {
      at(reach + d).parts[part] =
          (1 - share) * at(reach).parts[part] + share * at(-reach).parts[part];
    }
  }
}

Buffer<ComplexLanes> Transforms::analyse(Input samples) const {
  const Index length = layout_.length;
  const auto scale = static_cast<float>(1 / std::sqrt(static_cast<double>(layout_.views * length)));
  Buffer<ComplexLanes> spectra(batches() * length, ComplexLanes{});

  const Index blocks = ceil_div(samples.cols, fft_lanes);
  const auto columns = sparse_fft_.workspaces(worker_count(execution_, blocks));
  parallel_for(execution_, blocks, [&](Index block, int worker) {
    ComplexLanes* column = columns[worker].data();
    const Index first = block * fft_lanes;
    const Index count = std::min<Index>(fft_lanes, samples.cols - first);
    for (Index view = 0; view < layout_.views; ++view) {
      column[view] = {};
      std::copy_n(samples.row(view) + first, count, column[view].parts);
    }
    sparse_fft_.forward(column);
    for (Index i = 0; i < count; ++i) {
      ComplexLanes* target = &spectra[wrap(layout_.first_sample + first + i, length)];
      for (Index r = 0; r < layout_.residues(); ++r) {
        target[r / fft_lanes * length].re(r % fft_lanes) = scale * column[r].re(i);
        target[r / fft_lanes * length].im(r % fft_lanes) = scale * column[r].im(i);
      }
    }
  });

  const auto rows = fan_fft_.workspaces(worker_count(execution_, batches()));
  parallel_for(execution_, batches(), [&](Index batch, int worker) {
    ComplexLanes* row = rows[worker].data();
    for (Index n = 0; n < samples.cols; ++n) {
      const Index place = wrap(layout_.first_sample + n, length);
      row[place] =
          turned(spectra[batch * length + place], residue_waves_[batch * samples.cols + n], -1);
    }
    extend(row);
    fan_fft_.forward(row);
    std::copy_n(row, length, &spectra[batch * length]);
  });
  return spectra;
}

void Transforms::synthesise(const AliasSource& source, Index max_alias, double rotation,
                            Output samples) {
  const Index length = layout_.length;
  // With at least as many views as residues, no two residues add to one harmonic at a time.
  const Index dense = round_up(std::max(samples.rows, layout_.residues()), samples.rows);
  const Index blocks = ceil_div(samples.cols, fft_lanes);
  if (dense_fft_.length() != dense) dense_fft_ = Fft(dense);
  if (harmonics_.size() < blocks * dense) harmonics_ = Buffer<ComplexLanes>(blocks * dense);
  const auto scale = static_cast<float>(1 / std::sqrt(static_cast<double>(layout_.views * length)));
  parallel_for(execution_, blocks, [&](Index block, int) {
    std::fill_n(&harmonics_[block * dense], dense, ComplexLanes{});
  });

  const auto rows = fan_fft_.workspaces(worker_count(execution_, batches()));
  for (Index alias = -max_alias; alias <= max_alias; ++alias) {
    parallel_for(execution_, batches(), [&](Index batch, int worker) {
      const Index first = batch * fft_lanes;
      const Index harmonic = first + alias * layout_.views;
      if (harmonic >= layout_.harmonic_limit || harmonic + fft_lanes <= -layout_.harmonic_limit)
        return;
      ComplexLanes* row = rows[worker].data();
      source(batch, alias, row);
      fan_fft_.inverse(row);
      // The negative residues are the conjugates of these, so these count twice in the real part.
      const Index lanes = std::min<Index>(fft_lanes, layout_.residues() - first);
      ComplexLanes weight{};
      std::array<Index, fft_lanes> target{};
      for (int lane = 0; lane < lanes; ++lane) {
        const float size = 2 * (first + lane) % layout_.views == 0 ? scale : 2 * scale;
        const Phase phase = unit_phase((harmonic + lane) * rotation);
        weight.re(lane) = size * phase.re;
        weight.im(lane) = size * phase.im;
        target[lane] = wrap(harmonic + lane, dense);
      }
      for (Index n = 0; n < samples.cols; ++n) {
        const Index sample = layout_.first_sample + n;
        ComplexLanes value = turned(row[sample < 0 ? sample + length : sample],
                                    residue_waves_[batch * samples.cols + n], 1);
        value = turned(value, weight, 1);
        ComplexLanes* column = &harmonics_[n / fft_lanes * dense];
        for (int lane = 0; lane < lanes; ++lane) {
          column[target[lane]].re(n % fft_lanes) += value.re(lane);
          column[target[lane]].im(n % fft_lanes) += value.im(lane);
        }
      }
    });
  }

  const auto columns = dense_fft_.workspaces(worker_count(execution_, blocks));
  parallel_for(execution_, blocks, [&](Index block, int worker) {
    ComplexLanes* column = columns[worker].data();
    std::copy_n(&harmonics_[block * dense], dense, column);
    dense_fft_.inverse(column);
    const Index count = std::min<Index>(fft_lanes, samples.cols - block * fft_lanes);
    for (Index view = 0; view < samples.rows; ++view) {
      std::copy_n(column[view * (dense / samples.rows)].parts, count,
                  samples.row(view) + block * fft_lanes);
    }
  });
}

}  // namespace clce
