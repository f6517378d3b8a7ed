"""Projection, its adjoint, and filtered backprojection."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, Progress, choose, real_number, thread_count
from clce._stacks import AnyGeometry, AnyGrid, Scanners, image_to_scan, scan_to_image
from clce._units import warn_if_hu
from clce._warnings import GeometryWarning, Topic, warn

FilterName: TypeAlias = Literal["ram-lak", "shepp-logan", "cosine", "hann"]
InterpolationName: TypeAlias = Literal["linear", "band-limited"]

FILTERS = {name.replace("_", "-"): value for name, value in _core.Filter.__members__.items()}
INTERPOLATIONS = {
    name.replace("_", "-"): value for name, value in _core.ChannelInterpolation.__members__.items()
}


def project(
    image: ArrayLike,
    geometry: AnyGeometry,
    grid: AnyGrid,
    *,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """Line integrals of an image, by Joseph's method.

    A ray takes one linear interpolation in each row or column that it crosses, with zeros outside
    the grid. In a cone it is interpolated between slices too. To stand in for a scanner, use
    `simulate`.

    Parameters
    ----------
    image : array_like
        Attenuation in 1/mm as ``[..., row, col]``; for a cone, ``[..., slice, row, col]``.
    geometry : FanBeam, sequence of FanBeam, or ConeBeam
        One for the whole stack, or one for each slice, differing only in their angles and centres.
    grid : Grid, or VolumeGrid for a ConeBeam
        The image's pixels.
    out : numpy.ndarray, optional
        A float32 array of the result's shape, to write into.
    threads : int, optional
        By default every core. The result does not depend on it.
    progress : callable, optional
        Called as ``progress(done, total)``. An exception from it stops the work.

    Returns
    -------
    numpy.ndarray
        float32, as ``[..., view, channel]``; for a cone, ``[..., view, row, channel]``.

    Examples
    --------
    The central ray crosses 100 mm of water:

    >>> geometry = clce.FanBeam.parallel(views=4, channels=3, channel_pitch=1.0)
    >>> sinogram = clce.project(np.full((50, 50), 0.02), geometry, clce.Grid(50, 2.0))
    >>> print(sinogram.shape, sinogram[0, 1].round(3))
    (4, 3) 2.0
    """

    def compute(stack: Float32, scanners: Any, pixels: Any, result: Float32) -> None:
        warn_if_hu(stack)
        _core.project(stack, scanners, pixels, result, thread_count(threads), progress)

    return image_to_scan(compute, image, geometry, grid, out)


def backproject(
    sinogram: ArrayLike,
    geometry: AnyGeometry,
    grid: AnyGrid,
    *,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """The exact adjoint (transpose) of `project`. To reconstruct, use `fbp` or `reconstruct`.

    Parameters
    ----------
    sinogram : array_like
        Any values, as ``[..., view, channel]``; for a cone, ``[..., view, row, channel]``.
    geometry, grid, out, threads, progress
        As for `project`.

    Returns
    -------
    numpy.ndarray
        A float32 image, as ``[..., row, col]``; for a cone, ``[..., slice, row, col]``.

    Examples
    --------
    >>> geometry, grid = clce.FanBeam.lattice(288, 85), clce.Grid(64, 6.0)
    >>> random = np.random.default_rng(0).random
    >>> x, y = random(grid.shape), random(geometry.shape)
    >>> forward = np.vdot(clce.project(x, geometry, grid), y)
    >>> print(np.isclose(forward, np.vdot(x, clce.backproject(y, geometry, grid))))
    True
    """

    def compute(stack: Float32, scanners: Any, pixels: Any, result: Float32) -> None:
        _core.backproject(stack, scanners, pixels, result, thread_count(threads), progress)

    return scan_to_image(compute, sinogram, geometry, grid, out)


def fbp(
    sinogram: ArrayLike,
    geometry: AnyGeometry,
    grid: AnyGrid,
    *,
    filter: FilterName = "ram-lak",
    cutoff: float = 1.0,
    interpolation: InterpolationName = "linear",
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """Filtered backprojection of the scan as it is, out to the grid's corners.

    Views may come in any order and with uneven steps. A short scan needs 180 degrees plus the fan,
    and gets Parker's weights. Lines through the object that no ray measures give a
    `GeometryWarning`, or a `GeometryError` if whole directions are missing.

    A cone beam gets FDK on a circle, and weighted FBP on a helix. A `GeometryWarning` names the
    slices that its scan does not cover.

    Parameters
    ----------
    sinogram : array_like
        Line integrals as ``[..., view, channel]``; for a cone, ``[..., view, row, channel]``.
    geometry : FanBeam, sequence of FanBeam, or ConeBeam
        One for the whole stack, or one for each slice, differing only in their angles and centres.
    grid : Grid, or VolumeGrid for a ConeBeam
        The pixels of the result.
    filter : {"ram-lak", "shepp-logan", "cosine", "hann"}
        From the sharpest to the smoothest.
    cutoff : float
        Where the filter ends, as a fraction of the detector's Nyquist frequency.
    interpolation : {"linear", "band-limited"}
        How the filtered views are read. ``"band-limited"`` is sharper, and passes more noise.
    out, threads, progress : optional
        As for `project`.

    Returns
    -------
    numpy.ndarray
        float32, in 1/mm, as ``[..., row, col]``; for a cone, ``[..., slice, row, col]``.

    Examples
    --------
    >>> geometry, grid = clce.FanBeam.lattice(288, 85), clce.Grid(64, 6.0)
    >>> water = clce.phantoms.Phantom([clce.phantoms.Ellipse((0, 0), (150, 100), 0.02)])
    >>> print(clce.fbp(water.sinogram(geometry), geometry, grid)[32, 32].round(3))
    0.02
    """
    options = fbp_options(filter, cutoff, interpolation)

    def compute(stack: Float32, scanners: Any, pixels: Any, result: Float32) -> None:
        _core.fbp(stack, scanners, pixels, result, options, thread_count(threads), progress)
        if isinstance(scanners, _core.ConeBeam):
            warn_if_slices_are_uncovered(stack, scanners, pixels)
        else:
            warn_if_lines_are_missing(stack, scanners)

    return scan_to_image(compute, sinogram, geometry, grid, out)


def fbp_transpose(
    image: ArrayLike,
    geometry: AnyGeometry,
    grid: AnyGrid,
    *,
    filter: FilterName = "ram-lak",
    cutoff: float = 1.0,
    interpolation: InterpolationName = "linear",
    threads: int | None = None,
) -> Float32:
    """The exact transpose of `fbp`, for gradients."""
    options = fbp_options(filter, cutoff, interpolation)

    def compute(stack: Float32, scanners: Any, pixels: Any, result: Float32) -> None:
        _core.fbp_transpose(stack, scanners, pixels, result, options, thread_count(threads), None)

    return image_to_scan(compute, image, geometry, grid, None)


def warn_if_lines_are_missing(stack: Float32, scanners: Scanners) -> None:
    if scanners and (gap := _core.find_missing_lines(stack, scanners[len(scanners) // 2])):
        warn(gap, GeometryWarning, Topic.MISSING_LINES)


def warn_if_slices_are_uncovered(
    scan: Float32, cone: _core.ConeBeam, grid: _core.VolumeGrid, is_fbp: bool = True
) -> None:
    if gap := _core.find_uncovered_slices(scan, cone, grid):
        warn(gap, GeometryWarning, Topic.UNCOVERED_SLICES)
    if is_fbp and not cone.is_helical:
        middle_row = np.nan_to_num(scan[None, :, cone.rows // 2])
        warn_if_lines_are_missing(middle_row, [cone.fan])


def fbp_options(filter: str, cutoff: float, interpolation: str) -> _core.FbpOptions:
    return _core.FbpOptions(
        choose(filter, FILTERS, "filter"),
        real_number(cutoff, "cutoff"),
        choose(interpolation, INTERPOLATIONS, "interpolation"),
    )
