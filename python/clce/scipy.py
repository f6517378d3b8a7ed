"""The projector as a SciPy `LinearOperator`, for `lsqr`, `lsmr`, `svds` and the like."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from clce._arguments import Float32
from clce._geometry import FanBeam, Grid, native_geometry, native_grid
from clce._operators import backproject
from clce._vectors import project_vector

__all__ = ["projector"]


def projector(geometry: FanBeam, grid: Grid, *, threads: int | None = None) -> LinearOperator:
    """The matrix A of `clce.project`: ``A @ image.ravel()`` is ``sinogram.ravel()``.

    ``A.T`` is `clce.backproject`. Products are computed in float32, and the columns of a matrix
    go through the projector as one stack.
    """
    native_geometry(geometry), native_grid(grid)  # A swapped pair fails here, by name.
    scan: dict[str, Any] = {"geometry": geometry, "grid": grid, "threads": threads}
    forward = partial(_on_columns, partial(project_vector, **scan), grid.shape)
    adjoint = partial(_on_columns, partial(backproject, **scan), geometry.shape)
    return LinearOperator(
        shape=(math.prod(geometry.shape), math.prod(grid.shape)),
        dtype=np.float32,
        matvec=forward,
        matmat=forward,
        rmatvec=adjoint,
        rmatmat=adjoint,
    )


def _on_columns(
    operator: Callable[[NDArray[Any]], Float32], shape: tuple[int, int], columns: NDArray[Any]
) -> Float32:
    result = operator(np.asarray(columns).T.reshape(-1, *shape))
    return result.reshape(len(result), math.prod(result.shape[1:])).T
