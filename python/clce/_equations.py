"""The nine discrete circular local correlation equations (cLCEs), evaluated on a scan."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, apply, as_stack, real_number, thread_count, whole_number
from clce._geometry import FanBeam, native_geometry

Equations: TypeAlias = int | Sequence[int] | Mapping[int, float]
"""One equation's number, several of equal weight, or ``{number: weight}``."""


class Consistency(NamedTuple):
    """How closely a scan meets one equation."""

    mae: float
    """The mean of ``|residual|`` over every ray."""
    mpe: float
    """The mean of ``100 |residual| / R`` over the rays above the cut-off; NaN if there are none."""


def residual(
    sinogram: ArrayLike,
    geometry: FanBeam,
    equation: int,
    *,
    filtered: bool = False,
    kernel: ArrayLike | None = None,
    out: Float32 | None = None,
    threads: int | None = None,
) -> Float32:
    """Left side minus right side of one cLCE, at each ray.

    Parameters
    ----------
    sinogram : array_like
        Line integrals as ``[..., view, channel]``.
    geometry : FanBeam
        A lattice (`FanBeam.lattice`, `to_lattice`), with any start and rotation direction.
    equation : int
        1 to 9.
    filtered : bool
        Smooth the right side of 1, 2, 3, 6 and 7 and the left side of the rest, each pure
        derivative along its own direction.
    kernel : array_like, optional
        For ``filtered``: an odd number of weights that sum to 1. By default (1, 0, 1) / 2 for 1, 2,
        3 and 8, (1, 6, 1) / 8 for 4 and 5, (1, 2, 1) / 4 for 6 and 7, and (1, 10, 1) / 12 for 9.
    out, threads : optional
        As for `project`.

    Returns
    -------
    numpy.ndarray
        float32, in the sinogram's shape. Views wrap round; where the stencil would leave the
        detector, it is 0.

    Examples
    --------
    >>> lattice = clce.FanBeam.lattice(288, 85)
    >>> sinogram = clce.phantoms.chest().sinogram(lattice)
    >>> clce.residual(sinogram, lattice, 6).shape
    (288, 85)
    """
    form = smoothing(filtered, kernel)
    return _evaluate(_core.residual, sinogram, geometry, equation, form, out, threads)


def residual_transpose(
    values: ArrayLike,
    geometry: FanBeam,
    equation: int,
    *,
    filtered: bool = False,
    kernel: ArrayLike | None = None,
    threads: int | None = None,
) -> Float32:
    """The exact transpose of `residual`, for gradients."""
    form = smoothing(filtered, kernel)
    return _evaluate(_core.residual_transpose, values, geometry, equation, form, None, threads)


def sides(
    sinogram: ArrayLike,
    geometry: FanBeam,
    equation: int,
    *,
    filtered: bool = False,
    kernel: ArrayLike | None = None,
    out: tuple[Float32, Float32] | None = None,
    threads: int | None = None,
) -> tuple[Float32, Float32]:
    """The two sides of one cLCE, whose difference is `residual`.

    Parameters
    ----------
    sinogram, geometry, equation, filtered, kernel, threads
        As for `residual`.
    out : tuple of numpy.ndarray, optional
        Two float32 arrays of the sinogram's shape, to write into.

    Returns
    -------
    left, right : numpy.ndarray
        float32, in the sinogram's shape.

    Examples
    --------
    >>> lattice = clce.FanBeam.lattice(288, 85)
    >>> sinogram = clce.phantoms.chest().sinogram(lattice)
    >>> left, right = clce.sides(sinogram, lattice, 6)
    >>> np.allclose(left - right, clce.residual(sinogram, lattice, 6), atol=1e-4)
    True
    """
    scanner, number = native_geometry(geometry), whole_number(equation, "equation")
    form = smoothing(filtered, kernel)
    if out is not None and (
        not isinstance(out, tuple | list) or len(out) != 2 or np.shares_memory(*out)
    ):
        raise ValueError("out must be two separate arrays, for the left side and the right")
    stack, leading = as_stack(sinogram, "the sinogram")
    left, right = np.empty_like(stack), np.empty_like(stack)
    _core.sides(stack, scanner, number, left, right, form, thread_count(threads))

    def deliver(side: Float32, into: Float32 | None) -> Float32:
        shaped = side.reshape(*leading, *geometry.shape)
        if into is None:
            return shaped
        return apply(lambda done, to: np.copyto(to, done), shaped, "a side", geometry.shape, into)

    into_left, into_right = out or (None, None)
    return deliver(left, into_left), deliver(right, into_right)


def consistency(
    sinogram: ArrayLike,
    geometry: FanBeam,
    *,
    filtered: bool = False,
    kernel: ArrayLike | None = None,
    cutoff: float = 0.01,
    threads: int | None = None,
) -> dict[int, Consistency]:
    """How closely a scan meets each of the nine cLCEs.

    Parameters
    ----------
    sinogram, geometry, filtered, kernel, threads
        As for `residual`.
    cutoff : float
        The percentage divides by the line integral, so rays at or below this count as air and are
        left out of it. It depends strongly on this choice: quote the two together.

    Returns
    -------
    dict
        A `Consistency` for each of the numbers 1 to 9, over all slices of a stack together.

    Examples
    --------
    Unfiltered, cLCE 7 is twice cLCE 6:

    >>> lattice = clce.FanBeam.lattice(288, 85)
    >>> sinogram = clce.phantoms.chest().sinogram(lattice)
    >>> errors = clce.consistency(sinogram, lattice)
    >>> round(errors[7].mae / errors[6].mae, 3)
    2.0
    """
    scanner, form = native_geometry(geometry), smoothing(filtered, kernel)
    stack, _ = as_stack(sinogram, "the sinogram")
    air, workers = real_number(cutoff, "cutoff"), thread_count(threads)
    return {
        equation: Consistency(*_core.consistency(stack, scanner, equation, form, air, workers))
        for equation in range(1, 10)
    }


def to_lattice(
    sinogram: ArrayLike,
    geometry: FanBeam,
    *,
    views: int | None = None,
    out: Float32 | None = None,
    threads: int | None = None,
) -> tuple[Float32, FanBeam]:
    """Resample a fan-beam scan onto a lattice, on which the cLCEs are defined.

    Channels are resampled by cubic convolution, widened where the lattice is coarser, and views by
    a periodic spline. The start and the rotation direction are kept, and each ray's conjugate is a
    ray too.

    Parameters
    ----------
    sinogram : array_like
        Line integrals as ``[..., view, channel]``.
    geometry : FanBeam
        An arc or flat detector, with even steps over a turn.
    views : int, optional
        By default the multiple of the scan's count that best keeps its channel spacing. That can be
        huge, as for a narrow fan, so the result is held to 4 times the scan's samples or about four
        million, whichever is more.
    out, threads : optional
        As for `project`.

    Returns
    -------
    resampled : numpy.ndarray
        The float32 sinogram.
    lattice : FanBeam
        Its geometry.

    Examples
    --------
    >>> geometry = clce.FanBeam.arc(views=90, channels=80, channel_angle=0.01, source_to_center=600)
    >>> resampled, lattice = clce.to_lattice(clce.phantoms.chest().sinogram(geometry), geometry)
    >>> lattice.views, resampled.shape == lattice.shape
    (270, True)
    """
    scanner = native_geometry(geometry)
    count = None if views is None else whole_number(views, "views")
    lattice = FanBeam(_core.nearest_lattice(scanner, count))

    def compute(stack: Float32, result: Float32) -> None:
        _core.to_lattice(stack, scanner, result, thread_count(threads))

    return apply(compute, sinogram, "the sinogram", lattice.shape, out), lattice


def smoothing(filtered: bool, kernel: ArrayLike | None) -> _core.Smoothing:
    """The core's form of the two arguments."""
    if kernel is None:
        return _core.Smoothing(bool(filtered), [])
    weights = np.asarray(kernel)
    if weights.ndim != 1 or weights.size == 0 or weights.dtype.kind not in "fiu":
        raise ValueError(f"kernel must be a flat list of weights, not {kernel!r}")
    return _core.Smoothing(bool(filtered), weights.astype(float).tolist())


def weighted_equations(equation: Equations) -> list[_core.WeightedEquation]:
    """The core's form of a set of equations."""
    given: Any = equation
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        several = np.iterable(given) and not isinstance(given, str | bytes)
        pairs = [(number, 1.0) for number in (given if several else [given])]
    return [
        _core.WeightedEquation(
            whole_number(number, "equation"), real_number(weight, "an equation's weight")
        )
        for number, weight in pairs
    ]


def _evaluate(
    operator: Callable[..., None],
    values: ArrayLike,
    geometry: FanBeam,
    equation: int,
    form: _core.Smoothing,
    out: Float32 | None,
    threads: int | None,
) -> Float32:
    scanner, number = native_geometry(geometry), whole_number(equation, "equation")

    def compute(stack: Float32, result: Float32) -> None:
        operator(stack, scanner, number, result, form, thread_count(threads))

    return apply(compute, values, "the sinogram", geometry.shape, out)
