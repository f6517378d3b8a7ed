#include "iterative/cone_solver.hpp"

#include <algorithm>
#include <cmath>

#include "completion/wiener.hpp"
#include "iterative/elementwise.hpp"
#include "iterative/first_image.hpp"
#include "iterative/fit.hpp"
#include "iterative/ray_heights.hpp"
#include "iterative/single_slice.hpp"
#include "iterative/working_grid.hpp"
#include "operators/cone_projector.hpp"

namespace clce {
namespace {

constexpr Index fewest_slab_slices = 20;
// A slab's last slices lack neighbours and are dropped. So many more are blended with the next
// slab.
constexpr Index unsound_slices = 2;
constexpr Index blended_slices = 4;
// Few rays need more than this fraction of the margin that the steepest one needs.
constexpr double sufficient_margin = 0.6;
constexpr int sweeps = 4;

Range widened(Range slices, Index margin) { return {slices.first - margin, slices.end + margin}; }

// Slices near the spacing of the rows, as working_grid() has pixels near that of the channels.
VolumeGrid working_slices(const ConeBeam& cone, const Grid& plane, const VolumeGrid& wanted) {
  const double spacing =
      std::clamp(wanted.slice_spacing(), 0.6 * cone.row_spacing(), 1.5 * cone.row_spacing());
  // They fill thick slices to their faces, and enclose the centres of thin ones.
  const double ratio = wanted.slice_spacing() / spacing;
  const double count = std::ceil((wanted.slices() - 1) * ratio + std::max(ratio, 1.0) - 1e-9);
  return {static_cast<Index>(std::min<double>(count, max_slices)), plane, spacing,
          wanted.center_z()};
}

// Cuts `whole` into even runs of at most `most` slices, of which neighbours have `shared` in
// common.
std::vector<Range> cut_evenly(Range whole, Index most, Index shared) {
  const Index count = std::max<Index>(ceil_div(whole.size() - shared, most - shared), 1);
  std::vector<Range> runs;
  for (Index i = 0; i < count; ++i) {
    runs.push_back({whole.first + (whole.size() - shared) * i / count,
                    whole.first + (whole.size() - shared) * (i + 1) / count + shared});
  }
  return runs;
}

// Slices are counted on the working grid, which has the wanted ones from 0 on, and goes on beyond.
class ConeSolver {
 public:
  ConeSolver(const PreparedCone& scan, const ConeStatistics& statistics, const VolumeGrid& wanted,
             Output volume, const ReconstructOptions& options, const Tuning& tuning,
             const Execution& execution)
      : scan_(scan),
        statistics_(statistics.typical),
        wanted_(wanted),
        volume_(volume),
        options_(options),
        tuning_(tuning),
        execution_(execution),
        inner_(quiet(execution)),
        grid_(working_slices(scan.geometry(), statistics_.grid, wanted)),
        heights_(scan.geometry(), grid_, statistics.radius),
        reached_(heights_.around({0, grid_.slices()})) {}

  SliceInfo run(Index slab_bytes) {
    fill_with_zeros(volume_, inner_);
    const Range wanted = overlap(reached_, {0, grid_.slices()});
    if (wanted.size() == 0 || statistics_.attenuation == 0) return info_;
    const Index capacity = slab_capacity(slab_bytes);
    if (reached_.size() <= capacity) {
      solve_slabs({wanted}, reached_.size());
      return info_;
    }
    Index margin = 0;
    for (const Range run : cut_evenly(wanted, capacity / 2, 0)) {
      const Range around = heights_.around(run);
      if (around.size() > 0)
        margin = std::max({margin, run.first - around.first, around.end - run.end});
    }
    margin = static_cast<Index>(sufficient_margin * margin) + unsound_slices;
    if (3 * margin + blended_slices <= capacity) {
      solve_slabs(cut_evenly(wanted, capacity - 2 * margin, blended_slices), margin);
    } else {
      const Index held =
          std::min(reached_.size() * pixels() * Index{sizeof(float)}, slab_bytes / 2);
      solve_in_sweeps(slab_capacity(slab_bytes - held));
    }
    return info_;
  }

 private:
  [[nodiscard]] Index pixels() const { return grid_.plane().rows() * grid_.plane().cols(); }

  // Neighbouring rows repeat the error at an edge that is too sharp, and close coupling keeps it.
  [[nodiscard]] double coupling() const {
    const double nearness =
        1 - grid_.slice_spacing() / grid_.plane().pixel_size() / tuning_.coupling_spacing;
    const double sharpness = sharpness_of(statistics_, statistics_.attenuation, tuning_);
    return std::max(nearness, 0.1) *
           std::lerp(1.0, tuning_.equal_angle_coupling, std::sqrt(sharpness));
  }

  // The most slices that fit the memory with their rays, at either end of the volume.
  [[nodiscard]] Index slab_capacity(Index bytes) const {
    Index size = std::min(reached_.size(), bytes / fit_bytes(0, pixels()));
    const auto fits = [&](Index first) {
      const auto [views, rows] = heights_.part_through({first, first + size});
      // The rays' target is one array more than a fit counts.
      return fit_bytes(views.size() * rows.size() * scan_.geometry().channels() * 8 / 7,
                       size * pixels()) <= bytes;
    };
    while (size > fewest_slab_slices && !(fits(reached_.first) && fits(reached_.end - size) &&
                                          fits((reached_.first + reached_.end - size) / 2)))
      size -= 1 + size / 16;
    return std::max(size, fewest_slab_slices);
  }

  // Where rays are nearly level, each slab is solved by itself, with margins that hold its rays.
  void solve_slabs(const std::vector<Range>& runs, Index margin) {
    total_steps_ = std::ssize(runs) * options_.iterations;
    for (const Range& run : runs) {
      const Range slab = overlap(widened(run, margin), reached_);
      const Volume images = solve(slab, run, first_images(slab), {}, options_.iterations);
      for (Index slice = run.first; slice < run.end; ++slice) {
        const double step = 1.0 / (blended_slices + 1);
        const double rising = &run == &runs.front() ? 1 : (slice - run.first + 1) * step;
        const double falling = &run == &runs.back() ? 1 : (run.end - slice) * step;
        add_to_volume(slice, images.slice(slice - slab.first), std::min({rising, falling, 1.0}));
      }
    }
  }

  // Steep rays cross more slices than fit the memory. Then slabs take turns, while the rest is
  // held.
  void solve_in_sweeps(Index capacity) {
    const Volume estimate = first_images(reached_);
    const std::vector<Range> slabs =
        cut_evenly(reached_, capacity, capacity / 5 + 2 * unsound_slices);
    const int rounds = std::min(sweeps, options_.iterations);
    const int steps = options_.iterations / rounds;
    total_steps_ = std::ssize(slabs) * rounds * steps;
    int all_steps = 0;
    for (int sweep = 0; sweep < rounds; ++sweep) {
      info_.steps = 0;
      info_.stop = Stop::converged;
      for (const Range& slab : slabs) {
        Volume start(slab.size(), estimate.rows, estimate.cols);
        std::copy_n(estimate.slice(slab.first - reached_.first).data, start.size(), start.data);
        // A slab that is all margin still needs a slice to converge by.
        const Range wanted{std::clamp<Index>(0, slab.first, slab.end - 1),
                           std::clamp(grid_.slices(), slab.first + 1, slab.end)};
        const Volume images = solve(slab, wanted, std::move(start), estimate, steps);
        const Index first = &slab == &slabs.front() ? 0 : unsound_slices;
        const Index end = slab.size() - (&slab == &slabs.back() ? 0 : unsound_slices);
        std::copy(images.slice(first).data, images.slice(end).data,
                  estimate.slice(slab.first + first - reached_.first).data);
      }
      all_steps += info_.steps;
    }
    info_.steps = all_steps;
    for (Index slice = reached_.first; slice < reached_.end; ++slice)
      add_to_volume(slice, estimate.slice(slice - reached_.first), 1);
  }

  // Each slice starts as if a fan had scanned it, or from the caller's start wherever that lies.
  [[nodiscard]] Volume first_images(Range slices) const {
    const Grid& plane = grid_.plane();
    Volume images(slices.size(), plane.rows(), plane.cols());
    const double bytes = completion_bytes(statistics_.geometry()) + 32.0 * pixels();
    for_each_slice(inner_, images.slices, bytes, [&](Index i, const Execution& inner) {
      const double z = grid_.height(slices.first + i);
      const auto nearest = static_cast<Index>(std::floor(wanted_.slice_at(z) + 0.5));
      const bool has_start = nearest >= 0 && nearest < options_.start.slices;
      if (!has_start || plane != wanted_.plane()) {
        first_image(statistics_of(rebin_to_slice(scan_, z), plane, options_, inner), plane,
                    images.slice(i), options_, tuning_, inner);
      }
      if (has_start)
        regrid(options_.start.slice(nearest), wanted_.plane(), images.slice(i), plane, inner);
    });
    return images;
  }

  // With an estimate of all the slices, those beyond the slab count as known. Without one, rays
  // that reach them are left out. Slices of the slab that are not `wanted` are its margins.
  Volume solve(Range slab, Range wanted, Volume start, Input estimate, int most_steps) {
    const cone_beam::ScanPart part = heights_.part_through(slab);
    const Index done = done_steps_;
    done_steps_ += most_steps;
    if (part.views.size() == 0) return start;
    const ConeBeam cone = scan_.geometry().select(part.views, part.rows);
    const Volume measured(cone.views(), cone.rows(), cone.channels());
    const Volume weights = Volume::like(measured);
    parallel_for(inner_, cone.views(), [&](Index i, int) {
      scan_.load(part.views.first + i, part.rows, measured.slice(i).data, weights.slice(i).data);
    });
    heights_.leave_out_beyond(estimate.size() > 0 ? reached_ : slab, part, weights);
    const Volume target =
        estimate.size() > 0 ? without_others(measured, cone, slab, estimate) : Volume(0, 0, 0);

    const auto as_rows = [](Input rays) {
      return Input(rays.data, rays.slices * rays.rows, rays.cols);
    };
    const auto as_views = [&](auto rays) {
      return decltype(rays)(rays.data, cone.views(), cone.rows(), cone.channels());
    };
    const RaySet rays{&statistics_, as_rows(measured), as_rows(weights),
                      as_rows(target.size() > 0 ? target : measured)};
    const std::vector<double> couplings(slab.size() - 1, coupling());
    ReconstructOptions options = options_;
    options.iterations = most_steps;
    Fit fit({{rays}, couplings, grid_.plane(), {wanted.first - slab.first, slab.end - wanted.end}},
            std::move(start), options, tuning_, inner_);
    ConeProjector projector(cone, grid_.select(slab), 1);
    while (const std::optional<Projection> next = fit.advance()) {
      if (next->is_transposed) {
        projector.backproject(as_views(next->from), next->to, inner_);
      } else {
        projector.project(next->from, as_views(next->to), inner_);
        report(execution_, done + fit.steps(), total_steps_);
      }
      next->then();
    }
    info_.steps = std::max(info_.steps, fit.steps());
    info_.stop = std::max(info_.stop, fit.info(0).stop);
    Volume images(slab.size(), grid_.plane().rows(), grid_.plane().cols());
    for (Index slice = 0; slice < slab.size(); ++slice)
      fit.write_image(slice, grid_.plane(), images.slice(slice));
    return images;
  }

  // The rays, less what the slices outside a slab add to them.
  [[nodiscard]] Volume without_others(Input measured, const ConeBeam& cone, Range slab,
                                      Input estimate) const {
    Volume rest = Volume::like(measured);
    std::copy_n(measured.data, measured.size(), rest.data);
    const Volume known = Volume::like(measured);
    for (const Range others : {Range{reached_.first, slab.first}, Range{slab.end, reached_.end}}) {
      if (others.size() == 0) continue;
      ConeProjector(cone, grid_.select(others), grid_.plane().pixel_size())
          .project(estimate.slice(others.first - reached_.first, others.size()), known, inner_);
      add_scaled(inner_, rest, -1, known, rest);
    }
    return rest;
  }

  // Thick slices are means of the working ones, and thin ones are interpolated.
  void add_to_volume(Index slice, Input image, double weight) const {
    const double ratio = std::max(wanted_.slice_spacing() / grid_.slice_spacing(), 1.0);
    const double reach = (ratio + 1) / 2 * grid_.slice_spacing() / wanted_.slice_spacing();
    const double place = wanted_.slice_at(grid_.height(slice));
    const Plane regridded(volume_.rows, volume_.cols, 0);
    regrid(image, grid_.plane(), regridded, wanted_.plane(), inner_);
    if (statistics_.is_nonnegative) {
      for (Index i = 0; i < regridded.size(); ++i)
        regridded.data[i] = std::max(regridded.data[i], 0.0F);
    }
    const auto first = static_cast<Index>(std::max(std::ceil(place - reach), 0.0));
    for (Index target = first; target < volume_.slices && target < place + reach; ++target) {
      const double distance = std::abs(grid_.slice_at(wanted_.height(target)) - slice);
      const double part = std::clamp((ratio + 1) / 2 - distance, 0.0, 1.0) / ratio;
      if (part > 1e-6)
        add_scaled(inner_, volume_.slice(target), weight * part, regridded, volume_.slice(target));
    }
  }

  const PreparedCone& scan_;
  const SliceStatistics& statistics_;
  const VolumeGrid& wanted_;
  Output volume_;
  const ReconstructOptions& options_;
  const Tuning& tuning_;
  const Execution& execution_;
  Execution inner_;
  VolumeGrid grid_;
  RayHeights heights_;
  /// The slices that hold every ray through the wanted ones.
  Range reached_;
  Index done_steps_ = 0;
  Index total_steps_ = 1;
  SliceInfo info_{.method = Method::iterative};
};

}  // namespace

SliceInfo solve_cone(const PreparedCone& scan, const ConeStatistics& statistics,
                     const VolumeGrid& grid, Output volume, const ReconstructOptions& options,
                     const Tuning& tuning, Index slab_bytes, const Execution& execution) {
  require_fit_options(options);
  if (options.start.size() > 0)
    require_plausible_start(options.start, statistics.typical.attenuation);
  return ConeSolver(scan, statistics, grid, volume, options, tuning, execution).run(slab_bytes);
}

}  // namespace clce
