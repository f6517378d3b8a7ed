#include "kernels/rays.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

// Where a vector of neighbouring rays crosses each row of a strip.
template <int Lanes>
struct Crossings {
  static constexpr int rows = strip_rows(Lanes);
  static constexpr int column = column_floats(Lanes);

  // The left column's place in floats, and the weight of the right one.
  alignas(64) std::uint32_t offset[rows][width];
  alignas(64) float weight[rows][width];

  // False if all the rays miss. Those that miss otherwise run down the first zero column.
  CLCE_INLINE bool trace(const Strip& strip, const ChannelTable& table, const Fan& fan, int first) {
    constexpr float margin = strip_margin(Lanes);
    const Vector cos_fan = load(table.cos + first);
    const Vector sin_fan = load(table.sin + first);
    const IntVector member = load(fan.member + first) > 0;
    const Heading& heading = fan.heading;
    const Vector sin = heading.sin_weights[0] * cos_fan + heading.sin_weights[1] * sin_fan;
    const Vector cos = heading.cos_weights[0] * cos_fan + heading.cos_weights[1] * sin_fan;
    const Vector inverse = 1 / (member ? sin : splat(1));
    Vector slope = cos * inverse;
    Vector start =
        (heading.side * load(table.distance + first) + (strip.top + strip.center_y) * cos) *
            inverse +
        (margin + 0.5F * static_cast<float>(strip.columns - 1) - strip.center_x);
    const Vector end = start + slope * static_cast<float>(rows - 1);
    const IntVector hits = member & (max(start, end) > margin - 1) &
                           (min(start, end) < margin + static_cast<float>(strip.columns));
    if (!any(hits)) return false;
    start = hits ? start : Vector{};
    slope = hits ? slope : Vector{};
#pragma GCC unroll 32
    for (int row = 0; row < rows; ++row) {
      const Vector position = start + slope * static_cast<float>(row);
      const IntVector left = truncate(position);
      store(offset[row], left * column);
      store(weight[row], position - to_float(left));
    }
    return true;
  }
};

template <int Lanes>
CLCE_INLINE void gather_ray(const float* cells, const Crossings<Lanes>& at, int ray, float* value) {
  using At = Crossings<Lanes>;
  using P = Parts<Lanes>;
  using Part = typename P::Part;
  // Two sets of sums halve the chain of dependent additions.
  Part plain[2][P::count] = {};
  Part weighted[2][P::count] = {};
#pragma GCC unroll 32
  for (int row = 0; row < At::rows; ++row) {
    const float* cell = cells + at.offset[row][ray] + row * Lanes;
    const float weight = at.weight[row][ray];
    for (int part = 0; part < P::count; ++part) {
      const Part left = load<Part>(cell + part * P::size);
      plain[row % 2][part] += left;
      weighted[row % 2][part] += weight * (load<Part>(cell + At::column + part * P::size) - left);
    }
  }
  for (int part = 0; part < P::count; ++part) {
    const Part sum = plain[0][part] + plain[1][part] + (weighted[0][part] + weighted[1][part]);
    store(value + part * P::size, load<Part>(value + part * P::size) + sum);
  }
}

template <int Lanes>
CLCE_INLINE void scatter_ray(float* cells, const Crossings<Lanes>& at, int ray,
                             const float* value) {
  using At = Crossings<Lanes>;
  using P = Parts<Lanes>;
  using Part = typename P::Part;
  Part values[P::count];
  for (int part = 0; part < P::count; ++part) values[part] = load<Part>(value + part * P::size);
#pragma GCC unroll 32
  for (int row = 0; row < At::rows; ++row) {
    float* cell = cells + at.offset[row][ray] + row * Lanes;
    const Part weight = splat<Part>(at.weight[row][ray]);
    for (int part = 0; part < P::count; ++part) {
      float* left = cell + part * P::size;
      store(left, load<Part>(left) + (1 - weight) * values[part]);
      store(left + At::column, load<Part>(left + At::column) + weight * values[part]);
    }
  }
}

// The fans are neighbouring views. Taking them in turn for each few channels keeps the pixels
// that they share in the first-level cache.
template <int Lanes, bool Scatter>
void sweep(const Strip& strip, const ChannelTable& table, const Fan* fans, int fan_count) {
  int first = fans[0].first;
  int last = fans[0].last;
  for (int f = 1; f < fan_count; ++f) {
    first = min(first, fans[f].first);
    last = max(last, fans[f].last);
  }
  float* cells = strip.cells;
  Crossings<Lanes> crossings;
  for (int channel = first / width * width; channel < last; channel += width) {
    for (int f = 0; f < fan_count; ++f) {
      if (!crossings.trace(strip, table, fans[f], channel)) continue;
      float* values = fans[f].values + channel * Lanes;

#pragma GCC unroll 1
      for (int ray = 0; ray < width; ++ray) {
        if constexpr (Scatter) {
          scatter_ray(cells, crossings, ray, values + ray * Lanes);
        } else {
          gather_ray(cells, crossings, ray, values + ray * Lanes);
        }
      }
    }
  }
}

}  // namespace

template <Isa>
RayKernels RayKernels::make() {
  return {.gather = {sweep<8, false>, sweep<16, false>},
          .scatter = {sweep<8, true>, sweep<16, true>}};
}
template RayKernels RayKernels::make<this_isa>();

}  // namespace clce
