#include "calls.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "clce/clce.hpp"

namespace clce::test {
namespace {

using How = const Execution&;

void add_operators(std::vector<Call>& calls, const Case& scan, Random& random) {
  const FanBeam& geometry = scan.geometry;
  const Grid& grid = scan.grid;
  const Array image(scan.slices, grid);
  const Array sinogram(scan.slices, geometry);
  calls.push_back({"project", image, sinogram,
                   [=](Input in, Output out, How how) { project(in, geometry, grid, out, how); }});
  calls.push_back({"backproject", sinogram, image, [=](Input in, Output out, How how) {
                     backproject(in, geometry, grid, out, how);
                   }});

  const FbpOptions options{.filter = static_cast<Filter>(random.whole(0, 3)),
                           .cutoff = random.one_in(2) ? 1 : random.real(0.01, 1),
                           .interpolation = static_cast<ChannelInterpolation>(random.whole(0, 1))};
  calls.push_back({"fbp", sinogram, image, [=](Input in, Output out, How how) {
                     fbp(in, geometry, grid, out, options, how);
                   }});
  calls.push_back({"fbp_transpose", image, sinogram, [=](Input in, Output out, How how) {
                     fbp_transpose(in, geometry, grid, out, options, how);
                   }});

  const SimulateOptions scanner{.upsampling = static_cast<int>(random.size(4)),
                                .rays = static_cast<int>(random.size(5))};
  calls.push_back({"simulate", image, sinogram, [=](Input in, Output out, How how) {
                     simulate(in, geometry, grid, out, scanner, how);
                   }});
}

void add_equations(std::vector<Call>& calls, const Case& scan, Random& random) {
  const FanBeam& geometry = scan.geometry;
  const Array sinogram(scan.slices, geometry);
  const int equation = static_cast<int>(random.whole(1, equation_count));
  Smoothing form{.filtered = random.one_in(2)};
  if (form.filtered && random.one_in(2)) form.kernel = {0.125, 0.25, 0.25, 0.25, 0.125};
  calls.push_back({"residual", sinogram, sinogram, [=](Input in, Output out, How how) {
                     residual(in, geometry, equation, out, form, how);
                   }});
  calls.push_back({"residual_transpose", sinogram, sinogram, [=](Input in, Output out, How how) {
                     residual_transpose(in, geometry, equation, out, form, how);
                   }});
  calls.push_back({"sides", sinogram, sinogram, [=](Input in, Output out, How how) {
                     Array right(out.slices, geometry);
                     sides(in, geometry, equation, out, right, form, how);
                   }});

  const Index views = geometry.views() * random.whole(1, 4);
  const FanBeam dense = FanBeam::lattice(views, std::min(views, geometry.channels()));
  const FanBeam sparse = dense.with_angles(geometry.angles());
  const RefineOptions options{.equations = {{equation}, {9, 0.5}},
                              .smoothing = form,
                              .alpha = random.one_in(2) ? INFINITY : 1,
                              .iterations = random.size(5),
                              .conjugate = random.one_in(2)};
  calls.push_back({"refine", Array(scan.slices, sparse), Array(scan.slices, dense),
                   [=](Input in, Output out, How how) {
                     refine(Array(in.slices, dense).filled(1), in, sparse, out, options, how);
                   }});

  try {
    const FanBeam lattice = nearest_lattice(geometry, random.size(200));
    calls.push_back({"to_lattice", sinogram, Array(scan.slices, lattice),
                     [=](Input in, Output out, How how) { to_lattice(in, geometry, out, how); }});
  } catch (const GeometryError&) {  // There is no lattice for this scan.
  }
}

void add_recovery(std::vector<Call>& calls, const Case& scan, Random& random) {
  const FanBeam& geometry = scan.geometry;
  const Grid& grid = scan.grid;
  const Index slices = std::min<Index>(scan.slices, 2);
  const Array sinogram(slices, geometry);
  const Index views = random.one_in(2) ? geometry.views() * random.size(4) : random.size(90);
  const Array dense(slices, geometry.with_views(views));
  const auto interpolation = static_cast<ViewInterpolation>(random.whole(0, 1));
  calls.push_back({"interpolate_views", sinogram, dense, [=](Input in, Output out, How how) {
                     interpolate_views(in, geometry, out, interpolation, how);
                   }});

  const auto add_completion = [&](std::string_view name, const CompletionOptions& options) {
    calls.push_back({name, sinogram, dense, [=](Input in, Output out, How how) {
                       complete(in, geometry, out, options, how);
                     }});
  };
  add_completion("complete by clce",
                 {.method = CompletionMethod::clce,
                  .equations = {{static_cast<int>(random.whole(1, equation_count))}},
                  .alpha = random.one_in(2) ? INFINITY : 1,
                  .keep_measured = random.one_in(3)});

  calls.push_back({"repair", sinogram, sinogram,
                   [=](Input in, Output out, How how) { repair(in, geometry, out, {}, how); }});

  if (!random.one_in(4)) return;  // The rest cost as much as all the calls above.
  std::optional<double> noise;
  if (random.one_in(2)) noise = random.one_in(2) ? 0 : 0.1;
  add_completion("complete by wiener", {.noise = noise, .keep_measured = random.one_in(3)});
  const auto add_reconstruction = [&](std::string_view name, const ReconstructOptions& options) {
    calls.push_back({name, sinogram, Array(slices, grid), [=](Input in, Output out, How how) {
                       reconstruct(in, geometry, grid, out, options, how);
                     }});
  };
  add_reconstruction("reconstruct by completion", {.noise = noise});
  add_reconstruction("reconstruct by iteration", {.method = Method::iterative,
                                                  .noise = noise,
                                                  .nonnegative = random.one_in(2),
                                                  .iterations = static_cast<int>(random.size(5))});
}

}  // namespace

std::vector<Call> every_call(const Case& scan, Random& random) {
  std::vector<Call> calls;
  add_operators(calls, scan, random);
  add_equations(calls, scan, random);
  add_recovery(calls, scan, random);
  return calls;
}

}  // namespace clce::test
