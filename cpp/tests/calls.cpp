#include "calls.hpp"

#include "clce/clce.hpp"

namespace clce::test {

std::vector<Call> every_call(const Case& scan, Random& random) {
  const FanBeam& geometry = scan.geometry;
  const Grid& grid = scan.grid;
  const Array image(scan.slices, grid);
  const Array sinogram(scan.slices, geometry);
  const Array dense(scan.slices, geometry.with_views(random.size(90)));
  const FbpOptions fbp_options{
      .filter = static_cast<Filter>(random.whole(0, 3)),
      .cutoff = random.one_in(2) ? 1 : random.real(0.01, 1),
      .interpolation = static_cast<ChannelInterpolation>(random.whole(0, 1))};
  const auto interpolation = static_cast<ViewInterpolation>(random.whole(0, 1));
  return {
      {"project", image, sinogram,
       [&](Input in, Output out, const Execution& how) { project(in, geometry, grid, out, how); }},
      {"backproject", sinogram, image,
       [&](Input in, Output out, const Execution& how) {
         backproject(in, geometry, grid, out, how);
       }},
      {"fbp", sinogram, image,
       [=](Input in, Output out, const Execution& how) {
         fbp(in, geometry, grid, out, fbp_options, how);
       }},
      {"interpolate_views", sinogram, dense,
       [=](Input in, Output out, const Execution& how) {
         interpolate_views(in, geometry, out, interpolation, how);
       }},
  };
}

}  // namespace clce::test
