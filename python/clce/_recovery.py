"""Sparse scans to dense scans and to images."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import (
    Float32,
    Progress,
    apply,
    as_stack,
    choose,
    real_number,
    thread_count,
    whole_number,
)
from clce._calibrate import warn_if_contradicted
from clce._cone_beam import ConeBeam
from clce._cone_calibrate import warn_if_cone_is_contradicted
from clce._core import DataError
from clce._equations import Equations, weighted_equations
from clce._geometry import FanBeam, Geometries, native_geometries, native_geometry
from clce._operators import (
    FILTERS,
    FilterName,
    warn_if_lines_are_missing,
    warn_if_slices_are_uncovered,
)
from clce._repair import Faults, pooled_faults, warn_about_data, weight_stack
from clce._stacks import AnyGeometry, AnyGrid, Scanners, scan_to_image
from clce._units import intensity_complaint
from clce._warnings import warn

MethodName: TypeAlias = Literal["completion", "fbp", "iterative"]


@dataclass(frozen=True)
class ReconstructionInfo:
    """How `reconstruct` made an image."""

    method: MethodName
    """The method that ran; in a stack, "iterative" if that ran for any slice."""
    steps: int
    """Of the iterative method, and 0 for the others; in a stack, the most for a slice."""
    converged: bool
    """False if the iterative method ran out of steps, or gave up, in any slice."""
    noise: float
    """The rms noise of a line integral, as given or estimated."""
    faults: Faults
    """What was repaired."""
    slices: tuple["ReconstructionInfo", ...] = ()
    """The same for each slice, in the order of ``sinogram.reshape(-1, views, channels)``."""
    filter: FilterName | None = None
    """For FBP of a cone beam: as given, or as "auto" chose it."""
    cutoff: float | None = None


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
    weights: ArrayLike | None = None,
    repair: bool = True,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """Estimate the views that a sparse scan left out.

    Parameters
    ----------
    sinogram : array_like
        Line integrals as ``[..., view, channel]``.
    geometry : FanBeam
        Nearly even steps over a turn, or over half of one for parallel rays: in any order, with
        jitter, repeats or a few gaps.
    views : int
        How many even steps the result has.
    method : {"wiener", "clce", "spline", "linear"}
        ``"wiener"`` is the best linear estimate from the views and their conjugate rays, with the
        spectrum and the noise taken from the scan. ``"clce"`` is the minimiser that
        ``refine(conjugate=True)`` converges to. The others interpolate each channel by itself.
    noise : float, optional
        For ``"wiener"``: the sinogram's rms noise, if known. 0 turns denoising off.
    keep_measured : bool
        Copy the measured views that are views of the result, instead of denoising and correcting
        them. Only the rays that are left out are filled in.
    equation, alpha : optional
        For ``"clce"``: one equation, several, or ``{number: weight}``, and the weight of the data.
        With the default ``alpha`` it passes through the measured views, and amplifies their noise.
    weights, repair : optional
        For ``"wiener"``, as in `reconstruct`. The other methods take the scan as it is.
    out, threads, progress : optional
        As for `project`.

    Returns
    -------
    numpy.ndarray
        The float32 sinogram of ``geometry.with_views(views)``.

    Examples
    --------
    >>> geometry = clce.FanBeam.lattice().with_views(97)
    >>> clce.complete(clce.phantoms.chest().sinogram(geometry), geometry, 582).shape
    (582, 689)
    """
    scanner, array = native_geometry(geometry), np.asanyarray(sinogram)
    options = _core.CompletionOptions(
        choose(method, _core.CompletionMethod.__members__, "method"),
        _optional_number(noise, "noise"),
        weighted_equations(equation),
        real_number(alpha, "alpha"),
        bool(keep_measured),
    )
    trust = weight_stack(weights, array.shape)

    def compute(stack: Float32, result: Float32) -> None:
        workers = thread_count(threads)
        if method in ("wiener", "clce"):
            warn_if_contradicted(stack, geometry, threads, trust)
        found = _core.complete(
            stack, scanner, result, options, trust, bool(repair), workers, progress
        )
        if method == "wiener":
            warn_about_data(pooled_faults(found), intensity_complaint(stack))

    return apply(compute, array, "the sinogram", geometry.with_views(views).shape, out)


class _Options(TypedDict, total=False):
    method: Literal["auto"] | MethodName
    noise: float | None
    filter: FilterName
    cutoff: float
    strength: float
    nonnegative: bool
    iterations: int | None
    weights: ArrayLike | None
    repair: bool
    start: ArrayLike | None
    slice_spacing: float | None
    out: Float32 | None
    threads: int | None
    progress: Progress | None


@overload
def reconstruct(
    sinogram: ArrayLike,
    geometry: AnyGeometry,
    grid: AnyGrid,
    *,
    return_info: Literal[False] = False,
    **options: Unpack[_Options],
) -> Float32: ...
@overload
def reconstruct(
    sinogram: ArrayLike,
    geometry: AnyGeometry,
    grid: AnyGrid,
    *,
    return_info: Literal[True],
    **options: Unpack[_Options],
) -> tuple[Float32, ReconstructionInfo]: ...
def reconstruct(
    sinogram: ArrayLike,
    geometry: AnyGeometry,
    grid: AnyGrid,
    *,
    method: Literal["auto"] | MethodName = "auto",
    noise: float | None = None,
    filter: FilterName = "ram-lak",
    cutoff: float = 1.0,
    strength: float = 1.0,
    nonnegative: bool = True,
    iterations: int | None = None,
    weights: ArrayLike | None = None,
    repair: bool = True,
    start: ArrayLike | None = None,
    slice_spacing: float | None = None,
    return_info: bool = False,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32 | tuple[Float32, ReconstructionInfo]:
    """Reconstruct attenuation in 1/mm from any scan.

    Parameters
    ----------
    sinogram : array_like
        Line integrals as ``[..., view, channel]``; for a cone, ``[view, row, channel]``.
    geometry : FanBeam, sequence of FanBeam, or ConeBeam
        One for the whole stack, or one for each slice, differing in their angles and centres.
    grid : Grid, or VolumeGrid for a ConeBeam
        The pixels of the result.
    method : {"auto", "completion", "iterative", "fbp"}
        ``"completion"`` is `complete`, then `fbp` with band-limited interpolation.
        ``"iterative"`` is a robust fit with an edge-preserving penalty: slower, better, and for
        any angles. ``"auto"`` is completion where that serves the rays that are left after repair,
        and otherwise iterative, which then keeps negative values if the scan clearly shows some.
        ``"fbp"`` is plain FBP of the scan as it is. An option that the method does not use is an
        error.
        For a cone, ``"auto"`` is FBP with repair and a filter that suits the noise if the scan is
        dense, and otherwise iterative; completion does not apply.
    noise : float, optional
        The sinogram's rms noise, if known. Otherwise it is estimated.
    filter, cutoff : optional
        For completion and FBP, as in `fbp`.
    strength, nonnegative, iterations : optional
        For the iterative method: a factor on the penalty, which sets itself from the scan; whether
        attenuation is kept at or above 0; and the most steps (100).
    weights : array_like, optional
        How far each ray is trusted, relative to the others and on top of the noise model. It is
        broadcast to the sinogram. Only a ray of weight 0 is left out, and it may be NaN. Photon
        noise is modelled already, so counts as weights would apply it twice: to ignore the rays
        without signal, give ``weights=counts > 0``.
    repair : bool
        Leave out bad views, channels and readings, correct the air level, flicker, channel gains
        and drifts, and say so in one `DataWarning`.
    start : array_like, optional
        For the iterative method: the first image, with the shape of the result.
    slice_spacing : float, optional
        For the iterative method: the distance between slices in mm, which couples neighbours.
        A cone beam always couples them, by the spacing of its grid.
    return_info : bool
        Also return a `ReconstructionInfo`.
    out, threads, progress : optional
        As for `project`.

    Returns
    -------
    image : numpy.ndarray
        float32, as ``[..., row, col]``; for a cone, ``[slice, row, col]``.
    info : ReconstructionInfo
        Only with ``return_info``.

    Examples
    --------
    >>> geometry = clce.FanBeam.lattice().with_views(97)
    >>> sinogram = clce.phantoms.chest().sinogram(geometry, photons=1e6, seed=0)
    >>> image, info = clce.reconstruct(sinogram, geometry, clce.Grid(256, 1.6), return_info=True)
    >>> image.shape, info.method
    ((256, 256), 'completion')
    """
    array = np.asanyarray(sinogram)
    trust = weight_stack(weights, array.shape)
    options = _core.ReconstructOptions(
        choose(method, _core.Method.__members__, "method"),
        _optional_number(noise, "noise"),
        choose(filter, FILTERS, "filter"),
        real_number(cutoff, "cutoff"),
        real_number(strength, "strength"),
        bool(nonnegative),
        100 if iterations is None else whole_number(iterations, "iterations"),
    )
    spacing = _optional_number(slice_spacing, "slice_spacing")
    is_cone = isinstance(geometry, ConeBeam)
    if is_cone and array.ndim > 3:
        raise DataError(f"reconstruct takes one cone-beam scan at a time, not shape {array.shape}")
    if spacing is not None and math.prod(array.shape[:-2]) > max(array.shape[:-2], default=1):
        raise DataError(
            f"slice_spacing needs one series, but the leading axes are {array.shape[:-2]}"
        )
    first = _start_stack(start, None if is_cone else array.shape[:-2], out)
    slices: list[_core.SliceInfo] = []

    def compute(stack: Float32, scanners: Any, pixels: Any, result: Float32) -> None:
        if method != "fbp" and isinstance(geometry, ConeBeam):
            warn_if_cone_is_contradicted(stack, geometry, threads, trust)
        elif method != "fbp" and scanners:
            warn_if_contradicted(stack, cast("Geometries", geometry), threads, trust)
        wants_info = return_info or method != "fbp"
        inputs = trust, bool(repair), first, spacing, bool(wants_info)
        slices.extend(
            _core.reconstruct(
                stack, scanners, pixels, result, options, *inputs, thread_count(threads), progress
            )
        )
        if is_cone:
            is_fbp = all(one.method == _core.Method.fbp for one in slices)
            warn_if_slices_are_uncovered(stack, scanners, pixels, is_fbp)
            stack = stack[None, :, stack.shape[1] // 2]
        elif method == "fbp":
            warn_if_lines_are_missing(stack, scanners)
        warn_about_data(pooled_faults(one.faults for one in slices), intensity_complaint(stack))

    image = scan_to_image(compute, array, geometry, grid, out)
    if any(one.stop == _core.Stop.stalled for one in slices):
        warn(
            "the iterative method gave up before it converged; check the scan and the geometry",
            RuntimeWarning,
        )
    if not return_info:
        return image
    each = tuple(_summary(cast("MethodName", one.method.name), [one], ()) for one in slices)
    if isinstance(geometry, ConeBeam):
        whole = each[0]
        if whole.method == "fbp":
            window, end = slices[0].filter, slices[0].cutoff
            whole = replace(
                whole, filter=cast("FilterName", window.name.replace("_", "-")), cutoff=end
            )
        return image, replace(whole, slices=(whole,) * len(image))
    if any(one.method == "iterative" for one in each):
        return image, _summary("iterative", slices, each)
    scanners = native_geometries(geometry, array.shape[:-2])
    ran = each[0].method if each else resolve_method(method, scanners, trust)
    return image, _summary(ran, slices, each)


def resolve_method(method: str, scanners: Scanners, weights: Float32 | None) -> MethodName:
    """The method that `reconstruct` takes for ``method``, before it has seen the data."""
    choose(method, _core.Method.__members__, "method")
    if method != "auto":
        return cast("MethodName", method)
    return cast("MethodName", _core.choose_method(scanners, weights).name)


def _start_stack(
    start: ArrayLike | None, leading: tuple[int, ...] | None, out: object
) -> Float32 | None:
    if start is None:
        return None
    stack, axes = as_stack(start, "start")
    if leading is not None and axes != leading:
        raise DataError(f"start has leading axes {axes}, but the sinogram has {leading}")
    return (
        stack.copy() if isinstance(out, np.ndarray) and np.may_share_memory(out, stack) else stack
    )


def _summary(
    method: MethodName, slices: list[_core.SliceInfo], each: tuple[ReconstructionInfo, ...]
) -> ReconstructionInfo:
    return ReconstructionInfo(
        method=method,
        steps=max((one.steps for one in slices), default=0),
        converged=all(one.stop == _core.Stop.converged for one in slices),
        noise=math.sqrt(sum(one.noise**2 for one in slices) / max(len(slices), 1)),
        faults=pooled_faults(one.faults for one in slices),
        slices=each,
    )


def _optional_number(value: float | None, name: str) -> float | None:
    return None if value is None else real_number(value, name)
