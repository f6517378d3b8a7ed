#include "operators/fourier_fbp.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/gridding_window.hpp"
#include "operators/radial_spectra.hpp"
#include "support/numbers.hpp"
#include "support/parallel.hpp"

namespace clce {
namespace {

// The Fourier plane of the image, twice as finely sampled as it needs. Only its upper half is
// filled: the image is twice the real part of what that gives. Frequencies beyond the pixels' own
// wrap round, as they do for pixels that are points.
class FourierPlane {
 public:
  FourierPlane(const RadialSpectra& spectra, const Grid& grid, const Execution& execution)
      : spectra_(spectra),
        execution_(execution),
        across_(period_for(grid.cols())),
        down_(period_for(grid.rows())),
        top_row_(static_cast<Index>(spectra.count() * spectra.frequency_step() * down_.length() *
                                    grid.pixel_size()) +
                 1),
        bands_(std::min(down_.length(), round_up(top_row_ + gridding_width, band_rows)) /
               band_rows),
        cells_(bands_ * band_cells()) {
    for (const Point& direction : spectra.directions()) {
      const auto fixed = [&](double part, Index period) {
        return part * spectra.frequency_step() * period * grid.pixel_size() * 0x1p32;
      };
      const double period = across_.length() * 0x1p32;
      const double column_step = fixed(direction.x, across_.length());
      steps_.push_back({std::llround(column_step - period * std::floor(column_step / period)) %
                            std::llround(period),
                        std::llround(fixed(direction.y, down_.length()))});
    }
    const GriddingWindow window = fit_gridding_window();
    parallel_for(execution, bands_, [&](Index band, int) { fill_band(window, band); });
  }

  void to_image(Output image) const {
    const Index rows = bands_ * band_rows;
    const Index blocks = ceil_div(image.cols, fft_lanes);
    const Buffer<ComplexLanes> halfway(blocks * rows);
    const auto lines = across_.workspaces(worker_count(execution_, rows / fft_lanes));
    parallel_for(execution_, rows / fft_lanes, [&](Index batch, int worker) {
      ComplexLanes* line = lines[worker].data();
      load_rows(batch * fft_lanes, line);
      across_.inverse(line);
      // The pixels left of the middle lie at the end, and go before the others.
      ComplexLanes* pixels = line + across_.length() - image.cols / 2;
      std::copy_n(line, blocks * fft_lanes - image.cols / 2, line + across_.length());
      for (Index block = 0; block < blocks; ++block) {
        kernels<FftKernels>().transpose(pixels + block * fft_lanes,
                                        &halfway[block * rows + batch * fft_lanes]);
      }
    });
    const std::vector<float> across =
        gridding_response(gridding_width, across_.length(), image.cols / 2 + 1);
    const std::vector<float> down =
        gridding_response(gridding_width, down_.length(), image.rows / 2 + 1);
    const auto columns = down_.workspaces(worker_count(execution_, blocks));
    parallel_for(execution_, blocks, [&](Index block, int worker) {
      ComplexLanes* column = columns[worker].data();
      std::fill(column + rows - 1, column + down_.length(), ComplexLanes{});
      std::copy_n(&halfway[block * rows + 1], rows - 1, column);
      column[down_.length() - 1] = halfway[block * rows];
      down_.inverse(column);
      for (Index row = 0; row < image.rows; ++row) {
        const Index y = row - image.rows / 2;
        const ComplexLanes& values = column[y < 0 ? y + down_.length() : y];
        for (Index col = block * fft_lanes; col < std::min(image.cols, (block + 1) * fft_lanes);
             ++col) {
          image.row(row)[col] = 2 * values.re(col % fft_lanes) /
                                (down[std::abs(y)] * across[std::abs(col - image.cols / 2)]);
        }
      }
    });
  }

 private:
  // A band holds the samples whose first row is among its own, and so has a few rows to spare.
  static constexpr Index band_rows = 8;
  static Index period_for(Index pixels) {
    return band_rows * fast_length(ceil_div(2 * pixels, band_rows));
  }

  [[nodiscard]] Index stride() const { return across_.length() + gridding_width; }
  [[nodiscard]] Index band_cells() const { return (band_rows + gridding_width - 1) * stride(); }

  void fill_band(const GriddingWindow& window, Index band) const {
    Phase* cells = &cells_[band * band_cells()];
    std::fill_n(cells, band_cells(), Phase{});
    const auto spread = kernels<GriddingKernels>().spread;
    const std::int64_t period = std::int64_t{across_.length()} << 32;
    for (Index first_row = band * band_rows; first_row <= top_row_; first_row += down_.length()) {
      for (Index view = 0; view < std::ssize(steps_); ++view) {
        const auto [column_step, row_step] = steps_[view];
        const auto first_beyond = [&, step = std::max<std::int64_t>(row_step, 1)](Index row) {
          return std::min<Index>(((std::int64_t{row} << 32) + step - 1) / step, spectra_.count());
        };
        const Index first = first_beyond(first_row);
        if (first == spectra_.count()) continue;
        // In two parts, which keeps the product within 64 bits.
        const std::int64_t column = ((first * (column_step >> 32) % across_.length() << 32) +
                                     first * (column_step & 0xffffffff)) %
                                    period;
        spread(window,
               {.samples = spectra_.of(view) + first,
                .count = first_beyond(first_row + band_rows) - first,
                .column = column,
                .row = first * row_step - (std::int64_t{first_row} << 32),
                .column_step = column_step,
                .row_step = row_step},
               across_.length(), cells);
      }
    }
  }

  // Row r and column c of the cells hold the frequencies r - 1 and c - 1.
  void load_rows(Index first, ComplexLanes* line) const {
    const Index length = across_.length();
    const Index band = first / band_rows;
    for (int lane = 0; lane < fft_lanes; ++lane) {
      const Index row = first % band_rows + lane;
      Phase* cells = &cells_[band * band_cells() + row * stride()];
      if (row < gridding_width - 1 && (band > 0 || bands_ * band_rows == down_.length())) {
        const Phase* spill =
            &cells_[wrap(band - 1, bands_) * band_cells() + (band_rows + row) * stride()];
        for (Index col = 0; col < stride(); ++col)
          cells[col] = {cells[col].re + spill[col].re, cells[col].im + spill[col].im};
      }
      cells[length] = {cells[length].re + cells[0].re, cells[length].im + cells[0].im};
      for (Index col = 1; col < gridding_width; ++col)
        cells[col] = {cells[col].re + cells[length + col].re,
                      cells[col].im + cells[length + col].im};
    }
    const Phase* cells = &cells_[band * band_cells() + first % band_rows * stride() + 1];
    for (Index col = 0; col < length; ++col) {
      for (int lane = 0; lane < fft_lanes; ++lane) {
        line[col].re(lane) = cells[lane * stride() + col].re;
        line[col].im(lane) = cells[lane * stride() + col].im;
      }
    }
  }

  const RadialSpectra& spectra_;
  const Execution& execution_;
  Fft across_;
  Fft down_;
  Index top_row_;
  Index bands_;
  Buffer<Phase> cells_;
  /// For each view, from one sample to the next: across, and down.
  std::vector<std::array<std::int64_t, 2>> steps_;
};

// The filtered views repeat beyond their reach, where their true tails are next to 0.
void clear_beyond(double reach, const Grid& grid, Output image) {
  for (Index row = 0; row < image.rows; ++row) {
    const double y = grid.center().y + (row - (image.rows - 1) / 2.0) * grid.pixel_size();
    for (Index col = 0; col < image.cols; ++col) {
      const double x = grid.center().x + (col - (image.cols - 1) / 2.0) * grid.pixel_size();
      if (x * x + y * y > square(reach)) image.row(row)[col] = 0;
    }
  }
}

}  // namespace

void fourier_fbp(Input views, const FanBeam& rays, const Grid& grid, Output image, Filter filter,
                 double cutoff, const Execution& execution) {
  const double reach =
      std::min(grid.corner_radius(), 6 * (rays.field_radius() + rays.ray_spacing()));
  const RadialSpectra spectra(views, rays, grid, reach, {filter, cutoff}, execution);
  FourierPlane(spectra, grid, execution).to_image(image);
  if (reach < grid.corner_radius()) clear_beyond(reach, grid, image);
}

}  // namespace clce
