#include "kernels/rays.hpp"

#include "kernels/vector.hpp"
#include "support/prefetch.hpp"

namespace clce {
namespace {

// Where a vector of neighbouring rays crosses each row of a strip.
template <int Lanes>
struct Crossings {
  static constexpr int rows = strip_rows(Lanes);
  static constexpr int column = column_floats(Lanes);
  static constexpr int column_bytes = column * sizeof(float);

  // The left column's place in bytes, and the weight of the right one.
  alignas(64) std::uint32_t offset[rows][width];
  alignas(64) float weight[rows][width];
  // Where a cell is several vectors, loading the left weight costs less than subtracting cells.
  static constexpr bool has_left_weights = Parts<Lanes>::count > 1;
  alignas(64) float left_weight[has_left_weights ? rows : 1][width];
  // Of the first ray. Its sign tells which way the channels run along the strip.
  float sine;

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
    sine = sin[0];
    start = hits ? start : Vector{};
    slope = hits ? slope : Vector{};
#pragma GCC unroll 32
    for (int row = 0; row < rows; ++row) {
      const Vector position = start + slope * static_cast<float>(row);
      const IntVector left = truncate(position);
      const Vector fraction = position - to_float(left);
      store(offset[row], left * column_bytes);
      store(weight[row], fraction);
      if constexpr (has_left_weights) store(left_weight[row], 1 - fraction);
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
    const float* cell = at_bytes(cells, at.offset[row][ray]) + row * Lanes;
    const float weight = at.weight[row][ray];
    for (int part = 0; part < P::count; ++part) {
      const Part left = load<Part>(cell + part * P::size);
      const Part right = load<Part>(cell + At::column + part * P::size);
      if constexpr (At::has_left_weights) {
        plain[row % 2][part] += at.left_weight[row][ray] * left;
        weighted[row % 2][part] += weight * right;
      } else {
        plain[row % 2][part] += left;
        weighted[row % 2][part] -= weight * (left - right);
      }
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
    float* cell = at_bytes(cells, at.offset[row][ray]) + row * Lanes;
    const Part weight = splat<Part>(at.weight[row][ray]);
    for (int part = 0; part < P::count; ++part) {
      float* left = cell + part * P::size;
      store(left, load<Part>(left) + (1 - weight) * values[part]);
      store(left + At::column, load<Part>(left + At::column) + weight * values[part]);
    }
  }
}

// Channels that all the fans go through before the next ones. Their columns fit the second-level
// cache, whether or not the whole strip does.
constexpr int channels_a_stretch = 64;
// Fans that take turns for each vector of channels, and share its pixels in the first-level cache.
constexpr int fans_a_turn = 4;

// Asks for the cells of the next stretch, which come from far memory in an order that the hardware
// cannot foresee. The fans share the rows out.
template <int Lanes>
CLCE_INLINE void prefetch_ahead(const float* cells, const Crossings<Lanes>& at, const Fan& fan,
                                int turn, int turns) {
  using At = Crossings<Lanes>;
  constexpr int rows_a_line = 16 / Lanes;
  const bool rightwards = fan.heading.side * at.sine > 0;
  const std::uintptr_t ahead = reinterpret_cast<std::uintptr_t>(cells) +
                               (rightwards ? 1 : -1) * channels_a_stretch * At::column_bytes;
  for (int row = turn * rows_a_line; row < At::rows; row += turns * rows_a_line) {
    for (int ray = 0; ray < width; ++ray) {
      const std::uintptr_t cell = ahead + at.offset[row][ray] + row * Lanes * sizeof(float);
      prefetch(cell);
      prefetch(cell + At::column_bytes);
    }
  }
}

template <int Lanes, bool Scatter>
CLCE_INLINE void sweep_vector(const Strip& strip, const ChannelTable& table, const Fan* fans, int f,
                              int fan_count, int channel) {
  const Fan& fan = fans[f];
  Crossings<Lanes> crossings;
  if (channel + width <= fan.first || channel >= fan.last ||
      !crossings.trace(strip, table, fan, channel))
    return;
  float* cells = strip.cells;
  if constexpr (!Scatter) prefetch_ahead(cells, crossings, fan, f, fan_count);
  float* values = fan.values + channel * Lanes;
#pragma GCC unroll 1
  for (int ray = 0; ray < width; ++ray) {
    prefetch(reinterpret_cast<std::uintptr_t>(values + ray * Lanes) +
             2 * width * Lanes * sizeof(float));
    if constexpr (Scatter) {
      scatter_ray(cells, crossings, ray, values + ray * Lanes);
    } else {
      gather_ray(cells, crossings, ray, values + ray * Lanes);
    }
  }
}

template <int Lanes, bool Scatter>
void sweep(const Strip& strip, const ChannelTable& table, const Fan* fans, int fan_count) {
  int last = 0;
  for (int f = 0; f < fan_count; ++f) last = max(last, fans[f].last);
  for (int stretch = 0; stretch < last; stretch += channels_a_stretch) {
    for (int turn = 0; turn < fan_count; turn += fans_a_turn) {
      for (int channel = stretch; channel < stretch + channels_a_stretch; channel += width) {
        for (int f = turn; f < min(turn + fans_a_turn, fan_count); ++f)
          sweep_vector<Lanes, Scatter>(strip, table, fans, f, fan_count, channel);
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
