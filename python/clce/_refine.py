"""The paper's refinement of an interpolated sinogram."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import (
    Float32,
    Progress,
    apply,
    as_stack,
    real_number,
    thread_count,
    whole_number,
)
from clce._core import DataError
from clce._equations import Equations, smoothing, weighted_equations
from clce._geometry import FanBeam, native_geometry


def refine(
    estimate: ArrayLike,
    sinogram: ArrayLike,
    geometry: FanBeam,
    *,
    equation: Equations = 6,
    alpha: float = 10.0,
    iterations: int = 10,
    tolerance: float = 0.0,
    filtered: bool = False,
    kernel: ArrayLike | None = None,
    conjugate: bool = False,
    callback: Callable[[int, float], object] | None = None,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """Landweber steps on the paper's objective. For better images, use `complete`.

    ``J(R) = sum(weight * |residual(R, equation)|^2) + alpha * |measured views of R - sinogram|^2``

    Parameters
    ----------
    estimate : array_like
        The start, on the lattice, as from ``complete(..., method="spline")``.
    sinogram : array_like
        The sparse scan, as ``[..., view, channel]``.
    geometry : FanBeam
        The sparse scan's: every k-th view of a lattice.
    equation : int, sequence or dict
        One equation's number, several, or ``{number: weight}``.
    alpha : float
        The weight of the data. A large one shortens every step. ``math.inf`` sets the measured
        views and holds them, with steps of full length, and J is then its first sum.
    iterations : int
        The most steps.
    tolerance : float
        Above 0, a slice stops at the first step that lowers J by no more than this fraction of it.
    filtered, kernel : optional
        As for `residual`.
    conjugate : bool
        Minimise J over sinograms that equal their conjugates, so that the conjugate of a measured
        ray counts as measured.
    callback : callable, optional
        Called as ``callback(step, objective)`` for the start (step 0) and after each step, for one
        slice after another.
    out, threads, progress : optional
        As for `project`.

    Returns
    -------
    numpy.ndarray
        The float32 sinogram, in the shape of ``estimate``.

    Notes
    -----
    A step subtracts half the gradient over ``L + alpha``, where L bounds the norm of the equations'
    part (64 for cLCE 6), so J never rises.

    With ``conjugate``, an equation and its conjugate have equal energy. At the start a line takes
    the estimate's reading on a measured view, or the mean if it lies on two or none.

    Examples
    --------
    >>> geometry = clce.FanBeam.lattice(288, 85).with_views(72)
    >>> sparse = clce.phantoms.chest().sinogram(geometry)
    >>> start, seen = clce.complete(sparse, geometry, 288, method="spline"), []
    >>> refined = clce.refine(start, sparse, geometry, callback=lambda step, j: seen.append(j))
    >>> refined.shape, seen[-1] < seen[0]
    ((288, 85), True)
    """
    scanner = native_geometry(geometry)
    options = _core.RefineOptions(
        weighted_equations(equation),
        smoothing(filtered, kernel),
        real_number(alpha, "alpha"),
        whole_number(iterations, "iterations"),
        real_number(tolerance, "tolerance"),
        bool(conjugate),
    )
    start, leading = as_stack(estimate, "the estimate")
    measured, measured_leading = as_stack(sinogram, "the sinogram")
    if leading != measured_leading:
        raise DataError(
            f"the estimate has leading axes {leading}, but the sinogram has {measured_leading}"
        )
    if isinstance(out, np.ndarray) and np.may_share_memory(out, measured):
        measured = measured.copy()

    def compute(stack: Float32, result: Float32) -> None:
        workers = thread_count(threads)
        _core.refine(stack, measured, scanner, result, options, callback, workers, progress)

    _, views, channels = start.shape
    shaped = start.reshape(*leading, views, channels)
    return apply(compute, shaped, "the estimate", (views, channels), out)
