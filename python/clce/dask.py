"""The operators, mapped lazily over the slices of a Dask array.

Each function takes the options of its namesake in `clce`, except ``out`` and ``progress``.
``threads`` is for one task and defaults to 1, since Dask already runs a task on each core.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import clce
from clce._arguments import Float32
from clce._geometry import FanBeam, Grid

try:
    import dask.array as da
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'clce.dask needs Dask: pip install "dask[array,distributed]"', name=error.name
    ) from error

__all__ = ["backproject", "complete", "fbp", "project", "reconstruct"]


def project(image: da.Array, geometry: FanBeam, grid: Grid, **options: Any) -> da.Array:
    """A lazy `clce.project`."""
    return _map_slices(clce.project, image, geometry=geometry, grid=grid, **options)


def backproject(sinogram: da.Array, geometry: FanBeam, grid: Grid, **options: Any) -> da.Array:
    """A lazy `clce.backproject`."""
    return _map_slices(clce.backproject, sinogram, geometry=geometry, grid=grid, **options)


def fbp(sinogram: da.Array, geometry: FanBeam, grid: Grid, **options: Any) -> da.Array:
    """A lazy `clce.fbp`."""
    return _map_slices(clce.fbp, sinogram, geometry=geometry, grid=grid, **options)


def complete(sinogram: da.Array, geometry: FanBeam, views: int, **options: Any) -> da.Array:
    """A lazy `clce.complete`."""
    return _map_slices(clce.complete, sinogram, geometry=geometry, views=views, **options)


def reconstruct(sinogram: da.Array, geometry: FanBeam, grid: Grid, **options: Any) -> da.Array:
    """A lazy `clce.reconstruct`."""
    return _map_slices(clce.reconstruct, sinogram, geometry=geometry, grid=grid, **options)


def _map_slices(operator: Callable[..., Float32], values: da.Array, **options: Any) -> da.Array:
    for name, instead in (("out", "dask.array.store"), ("progress", "Dask's own progress bar")):
        if name in options:
            raise TypeError(f"a lazy operator takes no {name}; use {instead}")
    task = partial(operator, **{"threads": 1, **options})
    array = _whole_slices(values)
    # An empty stack shows bad arguments now, not later on a worker, and gives the result's shape.
    rows, cols = task(np.empty((0, *array.shape[-2:]), array.dtype)).shape[-2:]
    result: da.Array = da.map_blocks(
        task,
        array,
        chunks=(*array.chunks[:-2], (rows,), (cols,)),
        meta=np.empty((0,) * array.ndim, np.float32),
    )
    return result


def _whole_slices(values: da.Array) -> da.Array:
    array: da.Array = da.asarray(values)
    if array.ndim < 2:
        raise clce.DataError(f"the array needs at least two axes, but has shape {array.shape}")
    if array.numblocks[-2:] != (1, 1):
        # Joining tiles makes chunks larger, so Dask may split the leading axes to make up for it.
        array = array.rechunk(("auto",) * (array.ndim - 2) + (-1, -1))
    return array
