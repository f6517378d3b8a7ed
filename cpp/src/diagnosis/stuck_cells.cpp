// Air without noise never changes either, and nor does an object that is round about the axis. But
// the cells beside those change in few views, and by little.
#include <algorithm>
#include <cmath>

#include "diagnosis/cone_faults.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// What a cell reads in some views.
struct CellHistory {
  float last = 0;
  float sum = 0;
  float lowest = HUGE_VALF;
  float highest = -HUGE_VALF;
  std::int16_t readings = 0;
  std::int16_t changes = 0;

  void add(float value) {
    changes += readings > 0 && value != last ? 1 : 0;
    ++readings;
    last = value;
    sum += value;
    lowest = std::min(lowest, value);
    highest = std::max(highest, value);
  }
  [[nodiscard]] float mean() const { return sum / readings; }
  [[nodiscard]] bool is_constant() const {
    return readings >= limit::fewest_views / 2 && changes == 0;
  }
  [[nodiscard]] bool is_live() const { return 4 * changes >= 3 * (readings - 1) && changes > 0; }
};

// A row or a column of the detector.
struct CellLine {
  const CellHistory* cells;
  Index start;
  Index stride;
  Index size;

  [[nodiscard]] Index cell(Index i) const { return start + i * stride; }
  [[nodiscard]] bool has(Index i) const {
    return i >= 0 && i < size && cells[cell(i)].readings > 0;
  }
  const CellHistory& operator[](Index i) const { return cells[cell(i)]; }
};

// Whether the cell beside the constant cell `last` shows that it should not be constant: it
// scatters about the same value, or it is the end of an abrupt jump.
bool contradicts(const CellLine& line, Index last, Index outward) {
  const CellHistory& beside = line[last + outward];
  if (!beside.is_live()) return false;
  const float value = line[last].last;
  const float margin = limit::trace * (beside.highest - beside.lowest);
  if (value > beside.lowest + margin && value < beside.highest - margin) return true;
  const float next = line.has(last + 2 * outward) ? line[last + 2 * outward].mean() : beside.mean();
  return std::abs(beside.mean() - value) > limit::abrupt * std::abs(next - beside.mean());
}

// Calls visit(first, end, contradicting sides) for each narrow run of constant cells that
// has no other neighbours than live cells.
template <class Visit>
void for_each_constant_run(const CellLine& line, const Visit& visit) {
  const Index widest = std::min(std::max<Index>(line.size / 8, 8), line.size / 2);
  for (Index first = 0, end = 0; first < line.size; first = end + 1) {
    for (end = first; end < line.size && line[end].is_constant();) ++end;
    if (end == first || end - first > widest) continue;
    int sides = 0;
    int live = 0;
    int contradicting = 0;
    for (const auto& [last, outward] : {std::pair(first, -1), std::pair(end - 1, 1)}) {
      if (!line.has(last + outward)) continue;
      ++sides;
      live += line[last + outward].is_live() ? 1 : 0;
      contradicting += contradicts(line, last, outward) ? 1 : 0;
    }
    if (sides > 0 && live == sides) visit(first, end, contradicting);
  }
}

}  // namespace

bool leave_out_stuck_cells(ConeScan& scan, const Execution& execution) {
  const ConeBeam& cone = scan.geometry();
  const Index rows = cone.rows();
  const Index channels = cone.channels();
  constexpr Index enough_views = 32;
  const std::vector<Index> views = sample_views(scan, enough_views);
  std::vector<CellHistory> cells(rows * channels);
  parallel_for(execution, rows, [&](Index row, int) {
    Series values(channels);
    Series weights(channels);
    for (const Index view : views) {
      scan.read(view, row, values.data(), weights.data());
      for (Index n = 0; n < channels; ++n) {
        if (weights[n] > 0) cells[row * channels + n].add(values[n]);
      }
    }
  });
  const Index constant = std::ranges::count_if(cells, &CellHistory::is_constant);
  if (constant == 0) return false;

  // A cell is suspect in a narrow run, and certain if both sides contradict that.
  enum class Finding : std::uint8_t { none, suspect, certain };
  std::vector<Finding> findings(cells.size());
  Index contradictions = 0;
  Index runs = 0;
  const auto examine = [&](const CellLine& line, bool is_column) {
    for_each_constant_run(line, [&](Index first, Index end, int contradicting) {
      const bool is_certain = contradicting == 2 && !(is_column && may_be_level_layer(cone, first));
      ++runs;
      contradictions += contradicting > 0 ? 1 : 0;
      for (Index i = first; i < end; ++i) {
        Finding& finding = findings[line.cell(i)];
        finding = std::max(finding, is_certain ? Finding::certain : Finding::suspect);
      }
    });
  };
  for (Index row = 0; row < rows; ++row)
    examine({cells.data(), row * channels, 1, channels}, false);
  for (Index n = 0; n < channels && rows > 2; ++n) examine({cells.data(), n, channels, rows}, true);

  // With noise all else changes, but for the cells where dead rows and channels cross.
  const Index unexplained =
      constant - (std::ssize(cells) - std::ranges::count(findings, Finding::none));
  const Index live = std::ranges::count_if(cells, &CellHistory::is_live);
  const Index read =
      std::ranges::count_if(cells, [](const CellHistory& c) { return c.readings > 0; });
  constexpr double few = 0.01;
  const bool is_noisy =
      unexplained + read - live - constant < few * read && 2 * contradictions >= runs;
  std::vector<std::uint8_t> is_stuck(cells.size());
  for (std::size_t i = 0; i < cells.size(); ++i)
    is_stuck[i] = cells[i].is_constant() && (is_noisy || findings[i] == Finding::certain) ? 1 : 0;
  if (std::ranges::count(is_stuck, 1) == 0) return false;

  // A line that is constant all along is dead in air too.
  const auto complete = [&](const CellLine& line) {
    Index found = 0;
    for (Index i = 0; i < line.size; ++i) {
      if (line[i].changes > 0) return;
      found += findings[line.cell(i)] == Finding::certain ? 1 : 0;
    }
    for (Index i = 0; i < line.size && found > line.size / 8; ++i) is_stuck[line.cell(i)] = 1;
  };
  for (Index row = 0; row < rows; ++row) complete({cells.data(), row * channels, 1, channels});
  for (Index n = 0; n < channels; ++n) complete({cells.data(), n, channels, rows});
  scan.corrections.is_bad_cell = std::move(is_stuck);
  return true;
}

}  // namespace clce
