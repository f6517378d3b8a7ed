// Arrays, seeded random scans and closed forms for the tests.
#pragma once

#include <random>
#include <string>
#include <vector>

#include "clce/geometry.hpp"
#include "clce/stack.hpp"

namespace clce::test {

/// Owns exactly its values, so that AddressSanitizer sees any step outside them. It starts as
/// NaN, so that a value which is not written, or is added to, shows.
struct Array {
  Array(Index slices, Index rows, Index cols);
  Array(Index slices, const Grid& grid) : Array(slices, grid.rows(), grid.cols()) {}
  Array(Index slices, const FanBeam& scan) : Array(slices, scan.views(), scan.channels()) {}

  operator Input() const { return {values.data(), slices, rows, cols}; }
  operator Output() { return {values.data(), slices, rows, cols}; }
  float& at(Index slice, Index row, Index col) { return values[(slice * rows + row) * cols + col]; }
  [[nodiscard]] Array filled(float value) const;
  [[nodiscard]] Input slice(Index index) const { return Input(*this).slice(index); }
  bool operator==(const Array&) const = default;

  Index slices;
  Index rows;
  Index cols;
  std::vector<float> values;
};

double dot(Input a, Input b);
/// The largest magnitude, and the largest difference. Both are NaN if any value is.
double peak(Input array);
double max_error(Input found, Input expected);

/// Draws the same numbers with every standard library.
class Random {
 public:
  explicit Random(unsigned seed) : engine_(seed) {}

  double real(double low, double high) { return low + (high - low) * (engine_() / 0x1p32); }
  Index whole(Index low, Index high) { return low + engine_() % (high - low + 1); }
  bool one_in(Index count) { return whole(1, count) == 1; }
  /// 1 to `high`, and often 1, 2 or 3.
  Index size(Index high) { return whole(1, one_in(3) ? 3 : high); }
  Array noise(Array array, double low = -1, double high = 1);

 private:
  std::mt19937 engine_;
};

struct Case {
  FanBeam geometry;
  Grid grid;
  Index slices;
  std::string summary = {};
};

/// Small and awkward: down to one view, channel or pixel, any angles, and grids whose corners
/// come to `max_reach` of the source's radius. It describes itself to the harness.
Case random_case(unsigned seed, double max_reach = 0.999);

/// How many times the usual number of random cases to try: CLCE_TEST_ROUNDS, or 1.
unsigned rounds();

/// A disc of even attenuation.
struct Disc {
  double x;
  double y;
  double radius;
  double value;

  /// Chord lengths times the value.
  [[nodiscard]] Array sinogram(const FanBeam& geometry) const;
  /// An edge pixel holds about its covered fraction.
  [[nodiscard]] Array image(const Grid& grid) const;
  /// How far inside the edge a pixel's centre lies.
  [[nodiscard]] double depth(const Grid& grid, Index row, Index col) const;
};

}  // namespace clce::test
