#include "kernels/rays.hpp"

#include "kernels/vector.hpp"
#include "support/prefetch.hpp"

namespace clce {
namespace {

// A ray's column at the strip's first row, from the axis, and its change for a row. T is a float,
// or a vector of them.
template <class T>
struct RayLine {
  T start;
  T slope;

  template <class Mask>
  CLCE_INLINE RayLine(const Strip& strip, const Heading& heading, T cos_fan, T sin_fan, T distance,
                      Mask is_steep) {
    const T sin = heading.sin_weights[0] * cos_fan + heading.sin_weights[1] * sin_fan;
    const T cos = heading.cos_weights[0] * cos_fan + heading.cos_weights[1] * sin_fan;
    const T inverse = 1 / (is_steep ? sin : T{} + 1);
    slope = cos * inverse;
    start = (heading.side * distance + (strip.top + strip.center_y) * cos) * inverse;
  }
};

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
  // False if all the rays miss. Those that miss otherwise run down the first zero column.
  CLCE_INLINE bool trace(const Strip& strip, const ChannelTable& table, const Fan& fan, int first) {
    constexpr float margin = strip_margin(Lanes);
    const IntVector member = load(fan.member + first) > 0;
    auto [start, slope] = RayLine(strip, fan.heading, load(table.cos + first),
                                  load(table.sin + first), load(table.distance + first), member);
    start += margin + 0.5F * static_cast<float>(strip.columns - 1) - strip.center_x;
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

// A fan's way through a strip from left to right, a vector of rays at a time.
template <int Lanes>
class Cursor {
 public:
  CLCE_INLINE void begin(const Strip& strip, const ChannelTable& table, const Fan& fan) {
    const int lowest = fan.first / width * width;
    const int highest = (fan.last - 1) / width * width;
    const bool rightwards =
        column_of(strip, table, fan, fan.first) <= column_of(strip, table, fan, fan.last - 1);
    step = rightwards ? width : -width;
    channel = (rightwards ? lowest : highest) - step;
    end_ = (rightwards ? highest : lowest) + step;
    advance(strip, table, fan);
  }

  CLCE_INLINE void advance(const Strip& strip, const ChannelTable& table, const Fan& fan) {
    channel += step;
    // A very wide fan may be in two pieces, and the rays between them have any place or none. The
    // bound makes sure that the cursor gets past them.
    const auto last_column = static_cast<float>(strip.columns - 1);
    const int middle = min(max(channel + width / 2, fan.first), fan.last - 1);
    column =
        channel == end_ ? __builtin_inff() : min(column_of(strip, table, fan, middle), last_column);
  }

  int channel;
  int step;
  /// About where the present rays cross the strip. Infinite at the end.
  float column;

 private:
  CLCE_INLINE static float column_of(const Strip& strip, const ChannelTable& table, const Fan& fan,
                                     int n) {
    const RayLine line(strip, fan.heading, table.cos[n], table.sin[n], table.distance[n], true);
    return line.start + line.slope * (strip_rows(Lanes) / 2.0F) +
           0.5F * static_cast<float>(strip.columns) - strip.center_x;
  }

  int end_;
};

// The cache lines of some columns, to be asked for one by one.
struct Lookahead {
  std::uintptr_t next;
  std::uintptr_t end;
};

template <int Lanes, bool Scatter>
CLCE_INLINE void sweep_vector(const Strip& strip, const ChannelTable& table, const Fan& fan,
                              const Cursor<Lanes>& cursor, Lookahead& ahead) {
  Crossings<Lanes> crossings;
  if (!crossings.trace(strip, table, fan, cursor.channel)) return;
  float* values = fan.values + cursor.channel * Lanes;
  const std::uintptr_t later_values =
      reinterpret_cast<std::uintptr_t>(values) + Index{2} * cursor.step * Lanes * sizeof(float);
  for (int line = 0; line < width * Lanes / 16; ++line)
    prefetch(later_values + Index{line} * cache_line);
  if (ahead.next < ahead.end) {
    for (int line = 0; line < width; ++line, ahead.next += cache_line) prefetch(ahead.next);
  }
#pragma GCC unroll 1
  for (int ray = 0; ray < width; ++ray) {
    if constexpr (Scatter) {
      scatter_ray(strip.cells, crossings, ray, values + ray * Lanes);
    } else {
      gather_ray(strip.cells, crossings, ray, values + ray * Lanes);
    }
  }
}

// All the fans go through a stretch of columns before the next one, so a cell comes from far memory
// once. Within it, a few neighbours take turns, and share its pixels in the first-level cache.
template <int Lanes, bool Scatter>
void sweep(const Strip& shared_strip, const ChannelTable& table, const Fan* fans, int fan_count) {
  constexpr int stretch = 64;
  constexpr int fans_a_turn = 4;
  constexpr int columns_a_turn = 8;
  constexpr Index column_bytes = Crossings<Lanes>::column_bytes;
  // A copy, which the compiler knows that no store can change.
  const Strip strip = shared_strip;
  Cursor<Lanes> cursors[RayKernels::most_fans];
  for (int f = 0; f < fan_count; ++f) cursors[f].begin(strip, table, fans[f]);
  for (int left = 0; left < strip.columns; left += stretch) {
    const std::uintptr_t next_stretch =
        reinterpret_cast<std::uintptr_t>(strip.cells) +
        (left + stretch + strip_margin(Lanes) + strip_rows(Lanes) / 2) * column_bytes;
    Lookahead ahead{next_stretch, next_stretch + stretch * column_bytes};
    for (int first = 0; first < fan_count; first += fans_a_turn) {
      for (int edge = left + columns_a_turn; edge <= left + stretch; edge += columns_a_turn) {
        for (int f = first; f < min(first + fans_a_turn, fan_count); ++f) {
          while (cursors[f].column < static_cast<float>(edge)) {
            const Cursor<Lanes> present = cursors[f];
            cursors[f].advance(strip, table, fans[f]);
            sweep_vector<Lanes, Scatter>(strip, table, fans[f], present, ahead);
          }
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
