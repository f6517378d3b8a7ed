"""Projection, its adjoint, and filtered backprojection."""

from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, Progress, choose, real_number, thread_count
from clce._geometry import Geometries, Grid
from clce._stacks import Scanners, image_to_scan, scan_to_image
from clce._units import warn_if_hu
from clce._warnings import GeometryWarning, warn

FilterName: TypeAlias = Literal["ram-lak", "shepp-logan", "cosine", "hann"]
InterpolationName: TypeAlias = Literal["linear", "band-limited"]

FILTERS = {name.replace("_", "-"): value for name, value in _core.Filter.__members__.items()}
INTERPOLATIONS = {
    name.replace("_", "-"): value for name, value in _core.ChannelInterpolation.__members__.items()
}


def project(
    image: ArrayLike,
    geometry: Geometries,
    grid: Grid,
    *,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """Line integrals ``sinogram[..., view, channel]`` of ``image[..., row, col]`` in 1/mm.

    Joseph's method: one linear interpolation in each row or column that a ray crosses, with zeros
    outside the grid. To stand in for a scanner, use `simulate`.
    """

    def compute(stack: Float32, scanners: Scanners, pixels: _core.Grid, result: Float32) -> None:
        warn_if_hu(stack)
        _core.project(stack, scanners, pixels, result, thread_count(threads), progress)

    return image_to_scan(compute, image, geometry, grid, out)


def backproject(
    sinogram: ArrayLike,
    geometry: Geometries,
    grid: Grid,
    *,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """The exact adjoint (transpose) of `project`. To reconstruct, use `fbp` or `reconstruct`."""

    def compute(stack: Float32, scanners: Scanners, pixels: _core.Grid, result: Float32) -> None:
        _core.backproject(stack, scanners, pixels, result, thread_count(threads), progress)

    return scan_to_image(compute, sinogram, geometry, grid, out)


def fbp(
    sinogram: ArrayLike,
    geometry: Geometries,
    grid: Grid,
    *,
    filter: FilterName = "ram-lak",
    cutoff: float = 1.0,
    interpolation: InterpolationName = "linear",
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """Filtered backprojection: attenuation in 1/mm, out to the grid's corners.

    Views may come in any order and with uneven steps. A short scan needs 180 degrees plus the fan,
    and gets Parker's weights. ``cutoff`` ends the filter at that share of the detector's Nyquist
    frequency. ``interpolation="band-limited"`` reads the filtered views more sharply than
    ``"linear"``, and lets more noise through.
    """
    options = fbp_options(filter, cutoff, interpolation)

    def compute(stack: Float32, scanners: Scanners, pixels: _core.Grid, result: Float32) -> None:
        _core.fbp(stack, scanners, pixels, result, options, thread_count(threads), progress)
        warn_if_lines_are_missing(stack, scanners)

    return scan_to_image(compute, sinogram, geometry, grid, out)


def fbp_transpose(
    image: ArrayLike,
    geometry: Geometries,
    grid: Grid,
    *,
    filter: FilterName = "ram-lak",
    cutoff: float = 1.0,
    interpolation: InterpolationName = "linear",
    threads: int | None = None,
) -> Float32:
    """The exact transpose of `fbp`, for gradients."""
    options = fbp_options(filter, cutoff, interpolation)

    def compute(stack: Float32, scanners: Scanners, pixels: _core.Grid, result: Float32) -> None:
        _core.fbp_transpose(stack, scanners, pixels, result, options, thread_count(threads), None)

    return image_to_scan(compute, image, geometry, grid, None)


def warn_if_lines_are_missing(stack: Float32, scanners: Scanners) -> None:
    if scanners and (gap := _core.find_missing_lines(stack, scanners[len(scanners) // 2])):
        warn(gap, GeometryWarning)


def fbp_options(filter: str, cutoff: float, interpolation: str) -> _core.FbpOptions:
    return _core.FbpOptions(
        choose(filter, FILTERS, "filter"),
        real_number(cutoff, "cutoff"),
        choose(interpolation, INTERPOLATIONS, "interpolation"),
    )
