#include "kernels/links.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

constexpr int part_size = width / 2;
using Doubles = VectorOf<double, part_size>::type;
using Singles = Floats<part_size>;
constexpr int octet_size = width < fft_lanes ? width : fft_lanes;

CLCE_INLINE Doubles read(const DoubleLanes& from, int lane) {
  return load<Doubles>(from.lane + lane);
}
CLCE_INLINE Doubles widen(const float* from) {
  return __builtin_convertvector(load<Singles>(from), Doubles);
}
CLCE_INLINE void narrow(float* to, Doubles value) {
  store(to, __builtin_convertvector(value, Singles));
}
CLCE_INLINE void add_to(DoubleLanes& to, int lane, Doubles value) {
  store(to.lane + lane, read(to, lane) + value);
}

// (-1)^l
CLCE_INLINE Doubles parities(const Link& link) {
  static constexpr double signs[] = {1, -1, 1, -1, 1, -1, 1, -1, 1};
  return load<Doubles>(signs + (link.harmonic & 1));
}

CLCE_INLINE void find_columns(const SpectrumRow& row, int harmonic, std::int32_t* columns) {
  using Part = Floats<octet_size>;
  static constexpr float numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
  for (int lane = 0; lane < fft_lanes; lane += octet_size) {
    const Part signed_ratio =
        (load<Part>(numbers + lane) + static_cast<float>(harmonic)) * row.inverse_width;
    const Part ratio = max(signed_ratio, -signed_ratio);
    const Part across =
        min(bow_tie_columns * ratio, 1 - (1 - bow_tie_columns) / max(ratio, splat<Part>(1)));
    store(columns + lane,
          __builtin_convertvector(across * (spectrum_columns - 1.0F) + 0.5F, Ints<octet_size>));
  }
}

void look_up_links(const LinkBatch& batch, const SpectrumRow* spectrum, int limit,
                   LinkVariances* out) {
  for (Index i = 0; i < batch.count; ++i) {
    const SpectrumRow& row = spectrum[batch.links[i].frequency];
    const int harmonic = batch.first_residue + batch.links[i].harmonic;
    std::int32_t columns[fft_lanes];
    find_columns(row, harmonic, columns);
    for (int lane = 0; lane < fft_lanes; ++lane) {
      out[i].shared[lane] = row.variances[columns[lane]][0];
      out[i].own[lane] = row.variances[columns[lane]][1];
    }
    if (harmonic >= -limit && harmonic + fft_lanes <= limit) continue;
    for (int lane = 0; lane < fft_lanes; ++lane) {
      if (harmonic + lane < -limit || harmonic + lane >= limit)
        out[i].shared[lane] = out[i].own[lane] = 0;
    }
  }
}

void assemble_links(const LinkBatch& batch, const LinkVariances* variances, DoubleLanes* entries) {
  for (Index i = 0; i < batch.count; ++i) {
    const Link link = batch.links[i];
    for (int lane = 0; lane < fft_lanes; lane += part_size) {
      const Doubles shared = widen(variances[i].shared + lane);
      const Doubles total = shared + widen(variances[i].own + lane);
      add_to(entries[link.first_entry], lane, total);
      add_to(entries[link.second_entry], lane, total);
      add_to(entries[link.shared_entry], lane, parities(link) * shared);
    }
  }
}

void weigh_links(const LinkBatch& batch, const LinkVariances* variances, const DoubleLanes* inverse,
                 SystemWeights weights, const SpectrumRow* spectrum, int lanes,
                 EvidenceSums* evidence) {
  using Quad = Floats<4>;
  for (Index i = 0; i < batch.count; ++i) {
    const Link link = batch.links[i];
    const Doubles parity = parities(link);
    float sums[4][fft_lanes];
    for (int lane = 0; lane < fft_lanes; lane += part_size) {
      const Doubles re = read(weights.re[link.first_row], lane);
      const Doubles im = read(weights.im[link.first_row], lane);
      const Doubles other_re = parity * read(weights.re[link.second_row], lane);
      const Doubles other_im = parity * read(weights.im[link.second_row], lane);
      const Doubles diagonal =
          read(inverse[link.first_entry], lane) + read(inverse[link.second_entry], lane);
      const Doubles shared = widen(variances[i].shared + lane);
      const Doubles own = widen(variances[i].own + lane);
      narrow(sums[0] + lane,
             shared * ((re + other_re) * (re + other_re) + (im + other_im) * (im + other_im)));
      narrow(sums[1] + lane,
             shared * (diagonal + 2 * parity * read(inverse[link.shared_entry], lane)));
      narrow(sums[2] + lane, own * (re * re + im * im + other_re * other_re + other_im * other_im));
      narrow(sums[3] + lane, own * diagonal);
    }
    const SpectrumRow& row = spectrum[link.frequency];
    const float below = row.knot_fraction;
    std::int32_t columns[fft_lanes];
    find_columns(row, batch.first_residue + link.harmonic, columns);
    EvidenceSums* above = evidence + row.knot_above * spectrum_columns;
    for (int lane = 0; lane < lanes; ++lane) {
      const Quad value = {sums[0][lane], sums[1][lane], sums[2][lane], sums[3][lane]};
      EvidenceSums* target = above + columns[lane];
      store(target, load<Quad>(target) + (1 - below) * value);
      store(target + spectrum_columns, load<Quad>(target + spectrum_columns) + below * value);
    }
  }
}

void estimate_links(const LinkBatch& batch, const LinkVariances* variances, SystemWeights weights,
                    ComplexLanes* out) {
  for (Index i = 0; i < batch.count; ++i) {
    const Link link = batch.links[i];
    const Doubles parity = parities(link);
    for (int lane = 0; lane < fft_lanes; lane += part_size) {
      const Doubles shared = widen(variances[i].shared + lane);
      const Doubles own = widen(variances[i].own + lane);
      for (int part = 0; part < 2; ++part) {
        const DoubleLanes* rows = part == 0 ? weights.re : weights.im;
        const Doubles first = read(rows[link.first_row], lane);
        const Doubles second = read(rows[link.second_row], lane);
        const Doubles common = shared * (first + parity * second);
        narrow(out[2 * i].parts + part * fft_lanes + lane, common + own * first);
        narrow(out[2 * i + 1].parts + part * fft_lanes + lane, parity * common + own * second);
      }
    }
  }
}

}  // namespace

template <Isa>
LinkKernels LinkKernels::make() {
  return {.look_up = look_up_links,
          .assemble = assemble_links,
          .weigh = weigh_links,
          .estimate = estimate_links};
}
template LinkKernels LinkKernels::make<this_isa>();

}  // namespace clce
