"""The operators, mapped lazily over the slices of a Dask array.

Each function takes the options of its namesake in `clce`, except ``out``, ``progress`` and
``return_info``. ``weights`` and ``start`` may be Dask arrays too. ``threads`` is for one task and
defaults to 1, since Dask already runs a task on each core.

With a `clce.ConeBeam`, the input may be chunked in any way. A task makes ``chunks`` slices or views
of the result, 64 by default, and gets only the part of the input that those need.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

import clce
from clce._arguments import Float32, whole_number
from clce._cone_beam import ConeBeam, VolumeGrid
from clce._cone_slabs import runs_of_views, slabs
from clce._geometry import FanBeam, Geometries, native_geometries
from clce._per_slice import OVERLAP, angle_table, center_table, for_each_slice
from clce._recovery import resolve_method as resolve_method
from clce._repair import weight_stack
from clce._stacks import AnyGeometry, AnyGrid, grid_for

try:
    import dask.array as da
    from dask.delayed import delayed
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'clce.dask needs Dask: pip install "dask[array,distributed]"', name=error.name
    ) from error

__all__ = ["backproject", "complete", "fbp", "project", "reconstruct"]

_NOT_LAZY = {
    "out": "dask.array.store",
    "progress": "Dask's own progress bar",
    "return_info": "clce.reconstruct on a chunk",
}


def project(image: da.Array, geometry: AnyGeometry, grid: AnyGrid, **options: Any) -> da.Array:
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
    return _map(clce.project, image, geometry, grid, **options)


def backproject(
    sinogram: da.Array, geometry: AnyGeometry, grid: AnyGrid, **options: Any
) -> da.Array:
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
    return _map(clce.backproject, sinogram, geometry, grid, **options)


def fbp(sinogram: da.Array, geometry: AnyGeometry, grid: AnyGrid, **options: Any) -> da.Array:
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
    return _map(clce.fbp, sinogram, geometry, grid, **options)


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


def reconstruct(
    sinogram: da.Array, geometry: AnyGeometry, grid: AnyGrid, **options: Any
) -> da.Array:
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
    if options.get("method", "auto") == "auto":
        shape, weights = np.shape(sinogram), options.get("weights")
        if isinstance(weights, da.Array):
            raise ValueError("method 'auto' would have to compute these weights; name a method")
        if not isinstance(geometry, ConeBeam) and (
            weights is not None or isinstance(geometry, Sequence)
        ):
            options["method"] = _one_method(geometry, shape, weight_stack(weights, shape))
    return _map(clce.reconstruct, sinogram, geometry, grid, **options)


def _one_method(geometry: Geometries, shape: tuple[int, ...], weights: Float32 | None) -> str:
    """Every chunk must take the method of the whole. "auto" stays where it would choose that."""
    scanners = native_geometries(geometry, shape[:-2])
    if resolve_method("auto", scanners, weights) != "iterative":
        return "auto"
    each = [None] if weights is None else weights[:, None]
    count = max(len(scanners), len(each))
    alone = (
        resolve_method("auto", [scanners[i % len(scanners)]], each[i % len(each)])
        for i in range(count)
    )
    return "iterative" if "completion" in alone else "auto"


def _map(
    operator: Callable[..., Float32],
    values: da.Array,
    geometry: AnyGeometry,
    grid: AnyGrid,
    **options: Any,
) -> da.Array:
    if not isinstance(geometry, ConeBeam):
        return _map_slices(operator, values, geometry, grid=grid, **options)
    grid_for(geometry, grid)
    return _map_cone(operator, da.asarray(values), geometry, cast("VolumeGrid", grid), options)


def _map_cone(
    operator: Callable[..., Float32],
    array: da.Array,
    cone: ConeBeam,
    grid: VolumeGrid,
    options: dict[str, Any],
) -> da.Array:
    _drop_eager_options(options)
    if (size := whole_number(options.pop("chunks", 64), "chunks")) < 1:
        raise ValueError(f"chunks must be at least 1, not {size}")
    gives_scan = operator is clce.project
    shape, result_shape = (grid.shape, cone.shape) if gives_scan else (cone.shape, grid.shape)
    companions = {
        name: da.asarray(given)
        for name in ("weights", "start")
        if (given := options.pop(name, None)) is not None
    }
    if "weights" in companions:
        with suppress(ValueError):
            companions["weights"] = da.broadcast_to(companions["weights"], cone.shape)
    for name, given in {"the input": array, **companions}.items():
        if given.shape != (wanted := grid.shape if name == "start" else shape):
            raise clce.DataError(f"{name} has shape {given.shape}, but must fit {wanted}")
    overlap = OVERLAP if operator is clce.reconstruct and options.get("method") != "fbp" else 0
    chunks = []
    for piece in (
        runs_of_views(cone, grid, size) if gives_scan else slabs(cone, grid, size, overlap)
    ):
        settings = {"threads": 1, "grid": piece.grid} | options
        task = _Task(operator, piece.geometry, tuple(companions), settings)
        parts = [array[piece.reads]]
        parts += [
            one[piece.slices if name == "start" else piece.reads]
            for name, one in companions.items()
        ]
        made = delayed(task)(*(part.rechunk(-1) for part in parts))[piece.keeps]
        chunk = (piece.keeps.stop - piece.keeps.start, *result_shape[1:])
        chunks.append(da.from_delayed(made, chunk, np.float32))
    result: da.Array = da.concatenate(chunks)
    return result


def _drop_eager_options(options: dict[str, Any]) -> None:
    for name, instead in _NOT_LAZY.items():
        if (given := options.pop(name, None)) is not None and given is not False:
            raise TypeError(f"a lazy operator takes no {name}; use {instead}")


@dataclass(frozen=True)
class _Task:
    """The call for one chunk. ``names`` are those of the arrays that are chunked along with it."""

    operator: Callable[..., Float32]
    geometry: FanBeam | ConeBeam
    names: tuple[str, ...]
    options: dict[str, Any]

    def __call__(self, values: NDArray[Any], *companions: NDArray[Any]) -> Float32:
        arrays = dict(zip(self.names, companions, strict=True))
        geometry: AnyGeometry = self.geometry
        if isinstance(self.geometry, FanBeam) and "angles" in arrays:
            # Each row ends with the slice's centre. An empty chunk takes any geometry.
            table = arrays.pop("angles").reshape(-1, self.geometry.views + 1)
            each = [self.geometry.with_angles(row[:-1]).with_center(row[-1]) for row in table]
            geometry = each or self.geometry
        return self.operator(values, geometry, **arrays, **self.options)


def _map_slices(
    operator: Callable[..., Float32], values: da.Array, geometry: Geometries, **options: Any
) -> da.Array:
    _drop_eager_options(options)
    array = _whole_slices(values)
    companions = {
        name: _chunked_like(array, given, name)
        for name in ("weights", "start")
        if (given := options.pop(name, None)) is not None
    }
    if isinstance(geometry, Sequence):
        each = for_each_slice(geometry, array.shape[:-2])
        table = np.column_stack([angle_table(each), center_table(each)])
        table = table.reshape(*array.shape[:-2], -1, 1)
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
        start = max(first - OVERLAP, 0)
        slabs = [one[*before, start : end + OVERLAP].rechunk({axis: -1}) for one in arrays]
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
