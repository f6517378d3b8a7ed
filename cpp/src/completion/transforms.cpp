#include "completion/transforms.hpp"

#include <algorithm>
#include <array>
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
      residue_waves_(layout.batches() * samples()) {
  parallel_for(execution, layout.batches(), [&](Index batch, int) {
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
  const Index reach = layout_.reach();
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
    const auto blend = static_cast<float>(square(std::sin(pi / 2 * d / gap)));
    for (int part = 0; part < 2 * fft_lanes; ++part) {
      at(reach + d).parts[part] =
          (1 - blend) * at(reach).parts[part] + blend * at(-reach).parts[part];
    }
  }
}

void Transforms::analyse(Input samples, ComplexLanes* spectra) const {
  const Index length = layout_.length;
  const Index batches = layout_.batches();
  const auto scale = static_cast<float>(1 / std::sqrt(static_cast<double>(layout_.views * length)));
  // The views are real, so one transform takes eight columns as its real part and eight more as its
  // imaginary part.
  constexpr Index block_size = 2 * Index{fft_lanes};
  const Index blocks = ceil_div(samples.cols, block_size);
  const auto columns = sparse_fft_.workspaces(worker_count(execution_, blocks));
  parallel_for(execution_, blocks, [&](Index block, int worker) {
    ComplexLanes* column = columns[worker].data();
    const Index first = block * block_size;
    const Index count = std::min(block_size, samples.cols - first);
    for (Index view = 0; view < layout_.views; ++view) {
      column[view] = {};
      for (Index i = 0; i < count; ++i)
        column[view].parts[i] = scale / 2 * samples.row(view)[first + i];
    }
    sparse_fft_.forward(column);
    for (Index batch = 0; batch < batches; ++batch) {
      std::array<ComplexLanes, block_size> residues{};
      for (Index r = batch * fft_lanes; r < std::min((batch + 1) * fft_lanes, layout_.residues());
           ++r) {
        const ComplexLanes own = column[r];
        const ComplexLanes negative = column[r == 0 ? 0 : layout_.views - r];
        ComplexLanes& left = residues[r % fft_lanes];
        ComplexLanes& right = residues[fft_lanes + r % fft_lanes];
        for (int i = 0; i < fft_lanes; ++i) {
          left.re(i) = own.re(i) + negative.re(i);
          left.im(i) = own.im(i) - negative.im(i);
          right.re(i) = own.im(i) + negative.im(i);
          right.im(i) = negative.re(i) - own.re(i);
        }
      }
      std::array<ComplexLanes, block_size> by_sample;
      for (const int half : {0, int{fft_lanes}})
        kernels<FftKernels>().transpose(&residues[half], &by_sample[half]);
      std::copy_n(by_sample.data(), count, spectra + batch * length + first);
    }
  });

  const auto rows = fan_fft_.workspaces(worker_count(execution_, batches));
  parallel_for(execution_, batches, [&](Index batch, int worker) {
    ComplexLanes* row = rows[worker].data();
    for (Index n = 0; n < samples.cols; ++n) {
      const Index sample = layout_.first_sample + n;
      row[sample < 0 ? sample + length : sample] =
          turned(spectra[batch * length + n], residue_waves_[batch * samples.cols + n], -1);
    }
    extend(row);
    fan_fft_.forward(row);
    std::copy_n(row, length, spectra + batch * length);
  });
}

// The negative residues are the conjugates of the others, and sum_harmonics() adds those.
ComplexLanes Transforms::lane_weights(const HarmonicRows& rows, Index index,
                                      double rotation) const {
  const auto scale =
      static_cast<float>(1 / std::sqrt(static_cast<double>(layout_.views * layout_.length)));
  const Index residue = rows.batch(index) * fft_lanes;
  ComplexLanes weights{};
  for (int lane = 0; lane < fft_lanes && residue + lane < layout_.residues(); ++lane) {
    const float size = 2 * (residue + lane) % layout_.views == 0 ? scale / 2 : scale;
    const Phase phase = unit_phase((rows.harmonic(index, layout_.views) + lane) * rotation);
    weights.re(lane) = size * phase.re;
    weights.im(lane) = size * phase.im;
  }
  return weights;
}

void Transforms::synthesise(const HarmonicRows& rows, double rotation, Output samples) const {
  const auto lines = fan_fft_.workspaces(worker_count(execution_, rows.count()));
  parallel_for(execution_, rows.count(), [&](Index index, int worker) {
    if (!layout_.holds(rows.harmonic(index, layout_.views))) return;
    ComplexLanes* row = rows.data + index * rows.stride;
    ComplexLanes* line = lines[worker].data();
    std::copy_n(row, layout_.length, line);
    fan_fft_.inverse(line);
    const ComplexLanes weights = lane_weights(rows, index, rotation);
    const ComplexLanes* waves = &residue_waves_[rows.batch(index) * samples.cols];
    for (Index n = 0; n < samples.cols; ++n) {
      const Index sample = layout_.first_sample + n;
      row[n] = turned(turned(line[sample < 0 ? sample + layout_.length : sample], waves[n], 1),
                      weights, 1);
    }
  });
  sum_harmonics(rows, samples);
}

void Transforms::synthesise_parallel(const HarmonicRows& rows, Output samples) const {
  const Index length = layout_.length;
  const auto lines = fan_fft_.workspaces(worker_count(execution_, rows.count()));
  parallel_for(execution_, rows.count(), [&](Index index, int worker) {
    const Index harmonic = rows.harmonic(index, layout_.views);
    if (!layout_.holds(harmonic)) return;
    ComplexLanes* row = rows.data + index * rows.stride;
    ComplexLanes* line = lines[worker].data();
    ComplexLanes weights = lane_weights(rows, index, 0);
    std::copy_n(weights.parts, fft_lanes, weights.parts + fft_lanes);
    const ComplexLanes mirrored = with_parity(weights, harmonic);
    for (Index frequency = 0; 2 * frequency <= length; ++frequency) {
      const float* parts = row[frequency].parts;
      float* negative = line[length - frequency].parts;
      float* positive = line[frequency].parts;
#pragma omp simd
      for (int i = 0; i < 2 * fft_lanes; ++i) negative[i] = parts[i] * mirrored.parts[i];
#pragma omp simd
      for (int i = 0; i < 2 * fft_lanes; ++i) positive[i] = parts[i] * weights.parts[i];
    }
    fan_fft_.inverse(line);
    std::copy_n(line + length - parallel_margin, parallel_margin, row);
    std::copy_n(line, samples.cols - parallel_margin, row + parallel_margin);
  });
  sum_harmonics(rows, samples);
}

// The views are real, so one transform gives eight columns as its real part and eight more as its
// imaginary part.
void Transforms::sum_harmonics(const HarmonicRows& rows, Output samples) const {
  constexpr Index block_size = 2 * Index{fft_lanes};
  const Fft fft(samples.rows);
  const Index blocks = ceil_div(samples.cols, block_size);
  const auto columns = fft.workspaces(worker_count(execution_, blocks));
  const auto transpose = kernels<FftKernels>().transpose;
  parallel_for(execution_, blocks, [&](Index block, int worker) {
    ComplexLanes* column = columns[worker].data();
    std::fill_n(column, samples.rows, ComplexLanes{});
    std::array<ComplexLanes, fft_lanes> left{};
    std::array<ComplexLanes, fft_lanes> right{};
    const Index count = std::min(block_size, samples.cols - block * block_size);
    for (Index index = 0; index < rows.count(); ++index) {
      const Index harmonic = rows.harmonic(index, layout_.views);
      if (!layout_.holds(harmonic)) continue;
      ComplexLanes* values = rows.data + index * rows.stride + block * block_size;
      std::fill(values + count, values + block_size, ComplexLanes{});
      transpose(values, left.data());
      transpose(values + fft_lanes, right.data());
      Index place = wrap(harmonic, samples.rows);
      for (int lane = 0; lane < fft_lanes; ++lane) {
        const ComplexLanes a = left[lane];
        const ComplexLanes b = right[lane];
        ComplexLanes& positive = column[place];
        for (int i = 0; i < fft_lanes; ++i) positive.re(i) += a.re(i) - b.im(i);
        for (int i = 0; i < fft_lanes; ++i) positive.im(i) += a.im(i) + b.re(i);
        ComplexLanes& negative = column[place == 0 ? 0 : samples.rows - place];
        for (int i = 0; i < fft_lanes; ++i) negative.re(i) += a.re(i) + b.im(i);
        for (int i = 0; i < fft_lanes; ++i) negative.im(i) += b.re(i) - a.im(i);
        if (++place == samples.rows) place = 0;
      }
    }
    fft.inverse(column);
    for (Index view = 0; view < samples.rows; ++view) {
      float* target = samples.row(view) + block * block_size;
      if (rows.first_batch == 0) {
        std::copy_n(column[view].parts, count, target);
      } else {
        for (Index n = 0; n < count; ++n) target[n] += column[view].parts[n];
      }
    }
  });
}

}  // namespace clce
