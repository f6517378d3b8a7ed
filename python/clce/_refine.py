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
    """Landweber steps from ``estimate`` on the paper's objective. For better images, `complete`.

    ``J(R) = sum(weight * |residual(R, equation)|^2) + alpha * |measured views of R - sinogram|^2``

    ``geometry`` is the sparse scan's, every k-th view of a lattice. ``estimate`` and the result
    lie on that lattice; ``complete(..., method="linear")`` or ``"spline"`` makes a start.
    ``equation`` is a number, several, or ``{number: weight}``; `residual` explains ``filtered``
    and ``kernel``.

    A step subtracts half the gradient over ``L + alpha``, where L bounds the norm of the
    equations' part (64 for cLCE 6), so J never rises. A large ``alpha`` slows every ray; but
    ``math.inf`` sets the measured views and holds them, at full speed, and J is then its first sum.

    ``conjugate`` minimises the same J over sinograms that equal their conjugates: the conjugate of
    a measured ray counts as measured, and an equation's energy equals its mirror's. At the start a
    chord takes the estimate's reading on a measured view, or the mean if it lies on two or none.

    ``callback(step, objective)`` hears of the start (step 0) and of each step, for one slice after
    another. A ``tolerance`` above 0 stops a slice at the first step that lowers J by no more than
    that share of it.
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
