"""The projector as a SciPy `LinearOperator`, for `lsqr`, `lsmr`, `svds` and the like."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from clce._arguments import Float32
from clce._operators import backproject
from clce._per_slice import for_each_slice
from clce._stacks import AnyGeometry, AnyGrid, grid_for, scan_shape
from clce._vectors import project_vector

__all__ = ["projector"]


def projector(
    geometry: AnyGeometry, grid: AnyGrid, *, threads: int | None = None
) -> LinearOperator:
    """The matrix A of `clce.project`: ``A @ image.ravel()`` is ``sinogram.ravel()``.

    Parameters
    ----------
    geometry, grid, threads
        As for `clce.project`. With a geometry for each slice, image and sinogram are stacks.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        ``A.T`` is `clce.backproject`. Products are computed in float32, and the columns of a matrix
        go through the projector as one stack.

    Examples
    --------
    >>> clce.scipy.projector(clce.FanBeam.lattice(72, 21), clce.Grid(16, 24.0)).shape
    (1512, 256)
    """
    sides, _ = scan_shape(geometry), grid_for(geometry, grid)  # Checks both types.
    slices = 1
    if isinstance(geometry, Sequence):
        slices = len(geometry)
        geometry = for_each_slice(geometry, (slices,))
    scan: dict[str, Any] = {"geometry": geometry, "grid": grid, "threads": threads}
    forward = partial(_on_columns, partial(project_vector, **scan), (slices, *grid.shape))
    adjoint = partial(_on_columns, partial(backproject, **scan), (slices, *sides))
    return LinearOperator(
        shape=(slices * math.prod(sides), slices * math.prod(grid.shape)),
        dtype=np.float32,
        matvec=forward,
        matmat=forward,
        rmatvec=adjoint,
        rmatmat=adjoint,
    )


def _on_columns(
    operator: Callable[[NDArray[Any]], Float32], shape: tuple[int, ...], columns: NDArray[Any]
) -> Float32:
    # Slices come first, since a sequence of geometries runs along the first axis.
    result = operator(np.asarray(columns).T.reshape(-1, *shape).swapaxes(0, 1)).swapaxes(0, 1)
    return result.reshape(len(result), math.prod(result.shape[1:])).T
