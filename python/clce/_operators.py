"""Projection, its adjoint, and filtered backprojection."""

from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, Progress, apply, choose, real_number, thread_count
from clce._geometry import FanBeam, Grid, native_geometry, native_grid
from clce._units import warn_if_hu

FilterName: TypeAlias = Literal["ram-lak", "shepp-logan", "cosine", "hann"]
InterpolationName: TypeAlias = Literal["linear", "band-limited"]

FILTERS = {name.replace("_", "-"): value for name, value in _core.Filter.__members__.items()}
INTERPOLATIONS = {
    name.replace("_", "-"): value for name, value in _core.ChannelInterpolation.__members__.items()
}


def project(
    image: ArrayLike,
    geometry: FanBeam,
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
    scanner, pixels = native_geometry(geometry), native_grid(grid)

    def compute(stack: Float32, result: Float32) -> None:
        warn_if_hu(stack, stacklevel=4)
        _core.project(stack, scanner, pixels, result, thread_count(threads), progress)

    return apply(compute, image, "the image", geometry.shape, out)


def backproject(
    sinogram: ArrayLike,
    geometry: FanBeam,
    grid: Grid,
    *,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """The exact adjoint (transpose) of `project`. To reconstruct, use `fbp` or `reconstruct`."""
    scanner, pixels = native_geometry(geometry), native_grid(grid)

    def compute(stack: Float32, result: Float32) -> None:
        _core.backproject(stack, scanner, pixels, result, thread_count(threads), progress)

    return apply(compute, sinogram, "the sinogram", grid.shape, out)


def fbp(
    sinogram: ArrayLike,
    geometry: FanBeam,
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
    scanner, pixels = native_geometry(geometry), native_grid(grid)
    options = fbp_options(filter, cutoff, interpolation)

    def compute(stack: Float32, result: Float32) -> None:
        _core.fbp(stack, scanner, pixels, result, options, thread_count(threads), progress)

    return apply(compute, sinogram, "the sinogram", grid.shape, out)


def fbp_transpose(
    image: ArrayLike,
    geometry: FanBeam,
    grid: Grid,
    *,
    filter: FilterName = "ram-lak",
    cutoff: float = 1.0,
    interpolation: InterpolationName = "linear",
    threads: int | None = None,
) -> Float32:
    """The exact transpose of `fbp`, for gradients."""
    scanner, pixels = native_geometry(geometry), native_grid(grid)
    options = fbp_options(filter, cutoff, interpolation)

    def compute(stack: Float32, result: Float32) -> None:
        _core.fbp_transpose(stack, scanner, pixels, result, options, thread_count(threads), None)

    return apply(compute, image, "the image", geometry.shape)


def fbp_options(filter: str, cutoff: float, interpolation: str) -> _core.FbpOptions:
    return _core.FbpOptions(
        choose(filter, FILTERS, "filter"),
        real_number(cutoff, "cutoff"),
        choose(interpolation, INTERPOLATIONS, "interpolation"),
    )
