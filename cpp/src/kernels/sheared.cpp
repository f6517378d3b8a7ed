#include "kernels/sheared.hpp"

#include "kernels/vector.hpp"

namespace clce {
namespace {

constexpr int parts = sheared_rows / width;

// Where a vector of neighbouring rays crosses the middle of each strip.
template <int Lanes>
struct Paths {
  // The first of the four columns as a place in bytes, and the ray's way past the second.
  alignas(64) std::uint32_t offset[band_strips(Lanes)][width];
  alignas(64) float fraction[band_strips(Lanes)][width];
  // The strips in which a ray may meet the image.
  alignas(64) std::int32_t first[width];
  alignas(64) std::int32_t last[width];
  alignas(64) float slope[width];
  alignas(64) float step_length[width];

  CLCE_INLINE void trace(const Band& band, const Runs& runs, const Heading& heading, int channel) {
    const Vector cos_fan = load(runs.table.cos + channel);
    const Vector sin_fan = load(runs.table.sin + channel);
    const Vector inverse =
        1 / (heading.sin_weights[0] * cos_fan + heading.sin_weights[1] * sin_fan);
    const Vector lean =
        (heading.cos_weights[0] * cos_fan + heading.cos_weights[1] * sin_fan) * inverse;
    const Vector intercept = heading.side * load(runs.table.distance + channel) * inverse;
    store(slope, lean);
    store(step_length, abs(inverse) * runs.pixel_length);

    const auto columns = static_cast<float>(band.first.columns);
    const float middle = strip_margin(Lanes) + (columns - 1) / 2 - band.first.center_x;
    const Vector right_edge = splat(columns + 2 * strip_margin(Lanes) - 3);
    const auto stride = static_cast<int>(strip_floats(Lanes, band.first.columns) * sizeof(float));
    IntVector left_misses = {};
    IntVector right_misses = {};
    constexpr int column_bytes = column_floats(Lanes) * sizeof(float);
    const Vector start = intercept + lean * band.first.center_y + middle;
    Vector y = splat(band.first.top + middle_row);
    IntVector origin = IntVector{} - column_bytes;
    for (int strip = 0; strip < band.strips; ++strip, y += sheared_rows, origin += stride) {
      const Vector x = min(max(start + lean * y, splat(1)), right_edge);
      const IntVector column = truncate(x);
      store(offset[strip], column * column_bytes + origin);
      store(fraction[strip], x - to_float(column));
      left_misses -= x < 2;
      right_misses -= x >= right_edge;
    }
    store(first, lean > 0 ? left_misses : right_misses);
    store(last, band.strips - (lean > 0 ? right_misses : left_misses));
  }
};

// A ray's weights on the columns at -1, 0, 1 and 2, from its place in (-1, 2). Those that are 0
// in theory are exactly 0. The outer two come out negated.
struct Hats {
  Vector before;
  Vector left;
  Vector right;
  Vector after;

  CLCE_INLINE explicit Hats(Vector place)
      : before(min(place, Vector{})), after(min(1 - place, Vector{})) {
    left = (1 - place - after) + 2 * before;
    right = (place - before) + 2 * after;
  }
};

// How far a ray is from the middle one's column in each row.
struct Drift {
  Vector rows[parts];

  CLCE_INLINE Drift(const float* shear, float slope) {
    for (int part = 0; part < parts; ++part) {
      const Vector row = lane_numbers() + (static_cast<float>(part * width) - middle_row);
      rows[part] = slope * row - load(shear + part * width);
    }
  }
};

template <int Lanes>
CLCE_INLINE void gather_ray(const Band& band, const Paths<Lanes>& paths, int ray,
                            const ShearedView& view, int channel, float* sinogram) {
  constexpr int column = column_floats(Lanes);
  const Drift drift(band.shear.data(), paths.slope[ray]);
  Vector sums[Lanes] = {};
  for (int strip = paths.first[ray]; strip < paths.last[ray]; ++strip) {
    const float* cells = at_bytes(band.first.cells, paths.offset[strip][ray]);
    Vector terms[Lanes];
    for (int part = 0; part < parts; ++part) {
      const Hats hats(drift.rows[part] + paths.fraction[strip][ray]);
      for (int lane = 0; lane < Lanes; ++lane) {
        const float* cell = cells + lane * sheared_rows + part * width;
        // Starting afresh in each strip keeps the chain of dependent sums short.
        Vector term = part == 0 ? hats.left * load(cell + column)
                                : terms[lane] + hats.left * load(cell + column);
        term -= hats.before * load(cell);
        term += hats.right * load(cell + 2 * column);
        terms[lane] = term - hats.after * load(cell + 3 * column);
      }
    }
    for (int lane = 0; lane < Lanes; ++lane) sums[lane] += terms[lane];
  }
  for (int lane = 0; lane < Lanes; ++lane) {
    if (view.step[lane] == 0) continue;
    sinogram[view.start[lane] + channel * view.step[lane]] +=
        paths.step_length[ray] * sum_lanes(sums[lane]);
  }
}

template <int Lanes>
CLCE_INLINE void scatter_ray(const Band& band, const Paths<Lanes>& paths, int ray,
                             const ShearedView& view, int channel, const float* sinogram) {
  constexpr int column = column_floats(Lanes);
  const Drift drift(band.shear.data(), paths.slope[ray]);
  Vector values[Lanes] = {};
  for (int lane = 0; lane < Lanes; ++lane) {
    if (view.step[lane] == 0) continue;
    values[lane] =
        splat(paths.step_length[ray] * sinogram[view.start[lane] + channel * view.step[lane]]);
  }
  for (int strip = paths.first[ray]; strip < paths.last[ray]; ++strip) {
    float* cells = at_bytes(band.first.cells, paths.offset[strip][ray]);
    const Vector fraction = splat(paths.fraction[strip][ray]);
    for (int part = 0; part < parts; ++part) {
      const Hats hats(drift.rows[part] + fraction);
      for (int lane = 0; lane < Lanes; ++lane) {
        float* cell = cells + lane * sheared_rows + part * width;
        store(cell, load(cell) - hats.before * values[lane]);
        store(cell + column, load(cell + column) + hats.left * values[lane]);
        store(cell + 2 * column, load(cell + 2 * column) + hats.right * values[lane]);
        store(cell + 3 * column, load(cell + 3 * column) - hats.after * values[lane]);
      }
    }
  }
}

// Gathers into a writable sinogram, and scatters from a constant one.
template <int Lanes, class Value>
void sweep_band(const Band& shared_band, const Runs& runs, Value* sinogram) {
  // Copies, which the compiler knows that no store can change.
  const Band band = shared_band;
  Paths<Lanes> paths;
  for (Index r = 0; r < runs.count; ++r) {
    const Run run = runs.runs[r];
    const ShearedView view = *run.view;
    const Heading heading = Heading::of(view.cos, view.sin, runs.transposed);
    for (int channel = run.first; channel < run.last; channel += width) {
      paths.trace(band, runs, heading, channel);
      for (int ray = 0; ray < min(width, run.last - channel); ++ray) {
        if (paths.first[ray] >= paths.last[ray]) continue;
        if constexpr (std::is_const_v<Value>) {
          scatter_ray(band, paths, ray, view, channel + ray, sinogram);
        } else {
          gather_ray(band, paths, ray, view, channel + ray, sinogram);
        }
      }
    }
  }
}

template <int Lanes>
void reshear_strip(const float* source, const Shear& from, float* target, const Shear& to,
                   Index floats) {
  constexpr int column = column_floats(Lanes);
  IntVector forward[parts];
  IntVector back[parts];
  for (int part = 0; part < parts; ++part) {
    const Vector move = load(to.data() + part * width) - load(from.data() + part * width);
    forward[part] = move > 0;
    back[part] = move < 0;
  }
  Vector previous[column / width] = {};
  const auto shift = [&](Index cell, bool is_last) {
    for (int i = 0; i < column / width; ++i) {
      const Vector present = load(source + cell + i * width);
      const Vector next = is_last ? Vector{} : load(source + cell + column + i * width);
      store(target + cell + i * width, forward[i % parts] ? next
                                       : back[i % parts]  ? previous[i]
                                                          : present);
      previous[i] = present;
    }
  };
  for (Index cell = 0; cell + column < floats; cell += column) shift(cell, false);
  shift(floats - column, true);
}

}  // namespace

template <Isa>
ShearedKernels ShearedKernels::make() {
  return {
      .gather = {sweep_band<1, float>, sweep_band<2, float>},
      .scatter = {sweep_band<1, const float>, sweep_band<2, const float>},
      .reshear = {reshear_strip<1>, reshear_strip<2>},
  };
}
template ShearedKernels ShearedKernels::make<this_isa>();

}  // namespace clce
