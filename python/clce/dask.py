"""The operators, mapped lazily over the slices of a Dask array.

Each function takes the options of its namesake in `clce`, except ``out``, ``progress`` and
``return_info``. ``weights`` and ``start`` may be Dask arrays too. ``threads`` is for one task and
defaults to 1, since Dask already runs a task on each core.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

import clce
from clce._arguments import Float32
from clce._geometry import FanBeam, Geometries, Grid, native_geometries
from clce._per_slice import angle_table, for_each_slice
from clce._recovery import resolve_method as resolve_method
from clce._repair import weight_stack

try:
    import dask.array as da
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'clce.dask needs Dask: pip install "dask[array,distributed]"', name=error.name
    ) from error

__all__ = ["backproject", "complete", "fbp", "project", "reconstruct"]

_OVERLAP = 4  # Slices on each side of a chunk, beyond which coupling no longer shows.
_NOT_LAZY = {
    "out": "dask.array.store",
    "progress": "Dask's own progress bar",
    "return_info": "clce.reconstruct on a chunk",
}


def project(image: da.Array, geometry: Geometries, grid: Grid, **options: Any) -> da.Array:
    """A lazy `clce.project`.

    Parameters
    ----------
    image : dask.array.Array
        As ``[..., row, col]``, chunked along its leading axes.
    geometry, grid, **options
        As for `clce.project`.

    Returns
    -------
    dask.array.Array
        float32, with one task for each chunk.

    Examples
    --------
    >>> import dask.array as da
    >>> geometry, grid = clce.FanBeam.lattice(72, 21), clce.Grid(16, 24.0)
    >>> stack = da.zeros((32, 16, 16), chunks=(8, -1, -1))
    >>> clce.dask.project(stack, geometry, grid).chunksize
    (8, 72, 21)
    """
    return _map_slices(clce.project, image, geometry, grid=grid, **options)


def backproject(sinogram: da.Array, geometry: Geometries, grid: Grid, **options: Any) -> da.Array:
    """A lazy `clce.backproject`.

    Parameters
    ----------
    sinogram : dask.array.Array
        As ``[..., view, channel]``, chunked along its leading axes.
    geometry, grid, **options
        As for `clce.backproject`.

    Returns
    -------
    dask.array.Array
        float32, with one task for each chunk.

    Examples
    --------
    >>> import dask.array as da
    >>> geometry, grid = clce.FanBeam.lattice(72, 21), clce.Grid(16, 24.0)
    >>> stack = da.zeros((32, 72, 21), chunks=(8, -1, -1))
    >>> clce.dask.backproject(stack, geometry, grid).chunksize
    (8, 16, 16)
    """
    return _map_slices(clce.backproject, sinogram, geometry, grid=grid, **options)


def fbp(sinogram: da.Array, geometry: Geometries, grid: Grid, **options: Any) -> da.Array:
    """A lazy `clce.fbp`.

    Parameters
    ----------
    sinogram : dask.array.Array
        As ``[..., view, channel]``, chunked along its leading axes.
    geometry, grid, **options
        As for `clce.fbp`.

    Returns
    -------
    dask.array.Array
        float32, with one task for each chunk.

    Examples
    --------
    >>> import dask.array as da
    >>> geometry, grid = clce.FanBeam.lattice(72, 21), clce.Grid(16, 24.0)
    >>> stack = da.zeros((32, 72, 21), chunks=(8, -1, -1))
    >>> clce.dask.fbp(stack, geometry, grid).chunksize
    (8, 16, 16)
    """
    return _map_slices(clce.fbp, sinogram, geometry, grid=grid, **options)


def complete(sinogram: da.Array, geometry: FanBeam, views: int, **options: Any) -> da.Array:
    """A lazy `clce.complete`.

    Parameters
    ----------
    sinogram : dask.array.Array
        As ``[..., view, channel]``, chunked along its leading axes.
    geometry, views, **options
        As for `clce.complete`.

    Returns
    -------
    dask.array.Array
        float32, with one task for each chunk.

    Examples
    --------
    >>> import dask.array as da
    >>> geometry = clce.FanBeam.lattice(72, 21)
    >>> stack = da.zeros((32, 72, 21), chunks=(8, -1, -1))
    >>> clce.dask.complete(stack, geometry, 144).chunksize
    (8, 144, 21)
    """
    return _map_slices(clce.complete, sinogram, geometry, views=views, **options)


def reconstruct(sinogram: da.Array, geometry: Geometries, grid: Grid, **options: Any) -> da.Array:
    """A lazy `clce.reconstruct`. With ``slice_spacing``, chunks overlap so that no seam shows.

    Parameters
    ----------
    sinogram : dask.array.Array
        As ``[..., view, channel]``, chunked along its leading axes.
    geometry, grid, **options
        As for `clce.reconstruct`.

    Returns
    -------
    dask.array.Array
        float32, with one task for each chunk.

    Examples
    --------
    >>> import dask.array as da
    >>> geometry, grid = clce.FanBeam.lattice(72, 21), clce.Grid(16, 24.0)
    >>> stack = da.zeros((32, 72, 21), chunks=(8, -1, -1))
    >>> clce.dask.reconstruct(stack, geometry, grid).chunksize
    (8, 16, 16)
    """
    if options.get("method", "auto") == "auto":  # Every chunk must take the same method.
        shape, weights = np.shape(sinogram), options.get("weights")
        if isinstance(weights, da.Array):
            raise ValueError("method 'auto' would have to compute these weights; name a method")
        scanners = native_geometries(geometry, shape[:-2])
        options["method"] = resolve_method("auto", scanners, weight_stack(weights, shape))
    return _map_slices(clce.reconstruct, sinogram, geometry, grid=grid, **options)


@dataclass(frozen=True)
class _Task:
    """The call for one chunk. ``names`` are those of the arrays that are chunked along with it."""

    operator: Callable[..., Float32]
    geometry: FanBeam
    names: tuple[str, ...]
    options: dict[str, Any]

    def __call__(self, values: NDArray[Any], *companions: NDArray[Any]) -> Float32:
        arrays = dict(zip(self.names, companions, strict=True))
        geometry: Geometries = self.geometry
        if "angles" in arrays:
            table = arrays.pop("angles").reshape(-1, self.geometry.views)
            geometry = [self.geometry.with_angles(row) for row in table]
        return self.operator(values, geometry, **arrays, **self.options)


def _map_slices(
    operator: Callable[..., Float32], values: da.Array, geometry: Geometries, **options: Any
) -> da.Array:
    for name, instead in _NOT_LAZY.items():
        if (given := options.pop(name, None)) is not None and given is not False:
            raise TypeError(f"a lazy operator takes no {name}; use {instead}")
    array = _whole_slices(values)
    companions = {
        name: _chunked_like(array, given, name)
        for name in ("weights", "start")
        if (given := options.pop(name, None)) is not None
    }
    if isinstance(geometry, Sequence):
        each = for_each_slice(geometry, array.shape[:-2])
        table = angle_table(each).reshape(*array.shape[:-2], -1, 1)
        companions["angles"], geometry = _chunked_like(array, table, "angles"), each[0]
    task = _Task(operator, geometry, tuple(companions), {"threads": 1} | options)
    arrays = [array, *companions.values()]
    rows, cols = _rehearse(task, arrays)

    def mapped(parts: list[da.Array]) -> da.Array:
        chunks = (*parts[0].chunks[:-2], (rows,), (cols,))
        meta = np.empty((0,) * array.ndim, np.float32)
        result: da.Array = da.map_blocks(task, *parts, chunks=chunks, meta=meta)
        return result

    if options.get("slice_spacing") is None or array.ndim == 2:
        return mapped(arrays)
    return _map_overlapping(mapped, arrays)


def _map_overlapping(
    mapped: Callable[[list[da.Array]], da.Array], arrays: list[da.Array]
) -> da.Array:
    """Dask's own ``map_overlap`` would merge short chunks, and refuse a short series."""
    leading = arrays[0].shape[:-2]
    if sum(side > 1 for side in leading) > 1:
        raise clce.DataError(f"slice_spacing needs one series, but the leading axes are {leading}")
    axis = int(np.argmax(leading))
    before = (slice(None),) * axis
    pieces = []
    for first, end in pairwise(accumulate(arrays[0].chunks[axis], initial=0)):
        start = max(first - _OVERLAP, 0)
        slabs = [one[*before, start : end + _OVERLAP].rechunk({axis: -1}) for one in arrays]
        pieces.append(mapped(slabs)[*before, first - start : end - start])
    result: da.Array = da.concatenate(pieces, axis)
    return result


class _Begun(Exception):
    """The operator has accepted its arguments."""


def _rehearse(task: _Task, arrays: list[da.Array]) -> tuple[int, ...]:
    """Shows bad arguments now, not later on a worker, and gives the shape of a result's slice."""

    def stop(done: int, _: int) -> None:
        if done:
            raise _Begun

    named = zip(("values", *task.names), arrays, strict=True)
    blanks = {
        name: np.full((1, *one.shape[-2:]), name == "weights", one.dtype)
        for name, one in named
        if name != "angles"
    }
    task = replace(task, names=tuple(blanks)[1:])
    with warnings.catch_warnings(action="ignore"):
        shape = task(*(blank[:0] for blank in blanks.values())).shape[-2:]
        with suppress(_Begun):  # Some options are checked only when there is a slice to work on.
            replace(task, options=task.options | {"progress": stop})(*blanks.values())
    return shape


def _chunked_like(array: da.Array, values: Any, name: str) -> da.Array:
    """``values`` with the leading axes and chunks of ``array``. Only weights are broadcast."""
    given, leading = da.asarray(values), array.shape[:-2]
    if name == "weights":
        with suppress(ValueError):
            np.broadcast_to(np.broadcast_to(0, given.shape), array.shape)
            given = da.broadcast_to(given, (*leading, *(1, 1, *given.shape)[-2:]))
    if given.ndim != array.ndim or given.shape[:-2] != leading:
        raise clce.DataError(
            f"{name} has shape {given.shape}, which does not fit a sinogram of shape {array.shape}"
        )
    result: da.Array = given.rechunk((*array.chunks[:-2], -1, -1))
    return result


def _whole_slices(values: da.Array) -> da.Array:
    array: da.Array = da.asarray(values)
    if array.ndim < 2:
        raise clce.DataError(f"the array needs at least two axes, but has shape {array.shape}")
    if array.numblocks[-2:] != (1, 1):
        # Joining tiles makes chunks larger, so Dask may split the leading axes to make up for it.
        array = array.rechunk(("auto",) * (array.ndim - 2) + (-1, -1))
    return array
