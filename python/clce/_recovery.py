"""Sparse scans to dense scans and to images."""

import math
from typing import Literal

from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import (
    Float32,
    Progress,
    apply,
    choose,
    real_number,
    thread_count,
    whole_number,
)
from clce._calibrate import warn_if_contradicted
from clce._equations import Equations, weighted_equations
from clce._geometry import FanBeam, Grid, native_geometry, native_grid
from clce._operators import FILTERS, FilterName


def complete(
    sinogram: ArrayLike,
    geometry: FanBeam,
    views: int,
    *,
    method: Literal["wiener", "clce", "spline", "linear"] = "wiener",
    noise: float | None = None,
    keep_measured: bool = False,
    equation: Equations = 9,
    alpha: float = math.inf,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """The sinogram of ``geometry.with_views(views)``, from a full turn of even steps.

    ``"wiener"`` is the best linear estimate from the views and their conjugate rays, with the
    spectrum and the noise taken from the scan. It denoises the measured views too, unless
    ``keep_measured``. ``noise`` is the sinogram's rms noise, if known; 0 turns denoising off.

    ``"clce"`` is the minimiser that ``refine(conjugate=True)`` converges to, for one ``equation``,
    several, or ``{number: weight}``. With the default ``alpha`` it passes through the measured
    views, and so amplifies their noise.

    ``"spline"`` and ``"linear"`` interpolate each channel by itself.
    """
    scanner = native_geometry(geometry)
    options = _core.CompletionOptions(
        choose(method, _core.CompletionMethod.__members__, "method"),
        _optional_number(noise, "noise"),
        weighted_equations(equation),
        real_number(alpha, "alpha"),
        bool(keep_measured),
    )
    _refuse_unused(method, "wiener", noise=noise is not None)
    _refuse_unused(method, "clce", equation=equation != 9, alpha=alpha != math.inf)

    def compute(stack: Float32, result: Float32) -> None:
        if method in ("wiener", "clce"):
            warn_if_contradicted(stack, geometry, threads, stacklevel=4)
        _core.complete(stack, scanner, result, options, thread_count(threads), progress)

    return apply(compute, sinogram, "the sinogram", geometry.with_views(views).shape, out)


def reconstruct(
    sinogram: ArrayLike,
    geometry: FanBeam,
    grid: Grid,
    *,
    method: Literal["completion", "fbp", "iterative"] = "completion",
    noise: float | None = None,
    filter: FilterName = "ram-lak",
    cutoff: float = 1.0,
    strength: float = 1.0,
    nonnegative: bool = True,
    iterations: int | None = None,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """Attenuation in 1/mm from a scan.

    ``"completion"`` is `complete`, then `fbp` with band-limited interpolation; it needs a full
    turn of even steps. ``"fbp"`` is plain FBP. Both take ``filter`` and ``cutoff``.

    ``"iterative"`` is least squares weighted by the noise, with an edge-preserving penalty, and
    serves every scan. The penalty sets itself from the scan, and ``strength`` scales it. It stops
    on convergence, or after ``iterations`` steps (100).

    ``noise`` is the sinogram's rms noise, if known; otherwise it is estimated.
    """
    scanner, pixels = native_geometry(geometry), native_grid(grid)
    options = _core.ReconstructOptions(
        choose(method, _core.Method.__members__, "method"),
        _optional_number(noise, "noise"),
        choose(filter, FILTERS, "filter"),
        real_number(cutoff, "cutoff"),
        real_number(strength, "strength"),
        bool(nonnegative),
        100 if iterations is None else whole_number(iterations, "iterations"),
    )
    _refuse_unused(method, "completion", "iterative", noise=noise is not None)
    _refuse_unused(method, "completion", "fbp", filter=filter != "ram-lak", cutoff=cutoff != 1)
    _refuse_unused(method, "iterative", strength=strength != 1, iterations=iterations is not None)

    def compute(stack: Float32, result: Float32) -> None:
        if method != "fbp":
            warn_if_contradicted(stack, geometry, threads, stacklevel=4)
        _core.reconstruct(stack, scanner, pixels, result, options, thread_count(threads), progress)

    return apply(compute, sinogram, "the sinogram", grid.shape, out)


def _optional_number(value: float | None, name: str) -> float | None:
    return None if value is None else real_number(value, name)


def _refuse_unused(method: str, *users: str, **given: bool) -> None:
    """An option that the method would ignore is a mistake worth hearing of."""
    for name, is_given in given.items():
        if is_given and method not in users:
            owners = " or ".join(map(repr, users))
            raise ValueError(f"{name} applies to method {owners}, not to {method!r}")
